"""Which input matters: the gradient of the fitted signal in every channel of every input."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcal._arrays import refuse_traced, serial_blas
from jaxcal.data.coerce import per_channel
from jaxcal.data.observation import RECEIVER
from jaxcal.errors import InputError, suggestion
from jaxcal.inference.analysis.implicit import Peak
from jaxcal.inference.analysis.sensitivity import Sensitivity
from jaxcal.inference.outliers import with_outliers_chosen
from jaxcal.inference.result import Result
from jaxcal.inference.routes.choosing import find_best
from jaxcal.inference.running.job import Job
from jaxcal.model import Model
from jaxcal.model.variants import rebuilt, under_hypothesis

_ARRAYS = ("q", "temperature", "s11", "loss", "loss_temperature", "beam_correction", "variance")


@dataclass(frozen=True, eq=False)
class InputGradients:
    """How the best signal moves with each input. Inputs go by labels such as `"open.s11"`.

    Attributes:
        names: The signal's parameters.
        freq: Each input's frequencies.
        parameters: For each input, [parameter, channel]: the change of the parameter for a unit
            change in that one channel. For a reflection it is ∂/∂(real part) + i ∂/∂(imaginary).
        signal_freq, signal_jacobian: [frequency, parameter]: the change of the signal, in kelvin.
    """

    names: tuple[str, ...]
    freq: dict[str, np.ndarray]
    parameters: dict[str, np.ndarray]
    signal_freq: np.ndarray
    signal_jacobian: np.ndarray

    def of(self, label: str, parameter: str) -> np.ndarray:
        """One parameter's gradient in one input, at `freq[label]`."""
        if parameter not in self.names:
            raise InputError(f"no parameter {parameter!r}; {suggestion(parameter, self.names)}")
        return self._rows(label)[self.names.index(parameter)]

    def signal(self, label: str) -> np.ndarray:
        """The gradient of the signal's curve in one input, as [`signal_freq`, channel]."""
        return self.signal_jacobian @ self._rows(label)

    def shift(self, changes: Mapping[str, Any]) -> dict[str, float]:
        """The move of each parameter if these amounts were added to some inputs."""
        total = np.zeros(len(self.names))
        for label, change in changes.items():
            rows = self._rows(label)
            kind = complex if np.iscomplexobj(rows) else float
            total += (rows.conj() @ per_channel(change, self.freq[label], label, dtype=kind)).real
        return dict(zip(self.names, total.tolist(), strict=True))

    def by_delay(self, label: str, parameter: str, delay_ns: Any) -> np.ndarray:
        """A parameter's move for a ripple of unit amplitude at each delay, at its worst phase.

        The ripple is exp(−2πi ν delay) in a reflection, and a cosine in anything else.
        """
        gradient = self.of(label, parameter)
        ripples = np.exp(-2e-3j * np.pi * np.multiply.outer(delay_ns, self.freq[label]))
        return abs(ripples @ gradient.conj())

    def _rows(self, label: str) -> np.ndarray:
        if label not in self.parameters:
            raise InputError(f"no input {label!r}; {suggestion(label, self.parameters)}")
        return self.parameters[label]

    def __repr__(self) -> str:
        return f"InputGradients({', '.join(self.names)} in {len(self.parameters)} inputs)"


@serial_blas()
def input_gradients(model: Model, result: Result) -> InputGradients:
    """The gradient of a model's best signal in every input, by implicit differentiation.

    All that is fitted responds, inferred widths and noise too. A parameter on the edge of its prior
    stays there, outliers stay the same channels, and the likeliest error of the sky is taken.

    Examples:
        >>> input_gradients(model, result).shift({"hot_load.temperature": 0.1})
    """
    refuse_traced(model, "input_gradients", "call it outside, on a model that has been fitted")
    _check(model, result)
    job, laboratory, fitted = Job(result.seed), None, [*model.parts.forward.fitted]
    if model.laboratory is not None:
        laboratory = with_outliers_chosen(model.laboratory, job)
        fitted = [*model.laboratory.parts.forward.fitted, *fitted]
        model = rebuilt(model, calibration=result.calibration)
    if len(hypotheses := model.parts.forward.sky_errors.hypotheses) > 1:
        likeliest = max((h for h in result.hypotheses if h.signal), key=lambda h: h.probability)
        model = under_hypothesis(model, next(h for h in hypotheses if h.name == likeliest.name))
    model = with_outliers_chosen(model, job)
    observation, forward = model.parts.given.observation, model.parts.forward
    inputs = {
        (name, key): value + np.zeros(observation[name].freq.size)
        for name in [*([] if observation.receiver is None else [RECEIVER]), *fitted]
        for key in _ARRAYS
        if (value := getattr(observation[name], key, None)) is not None
    }
    best = np.array([result.best_fit[name] for name in model.names])
    peak = Peak(model, best, inputs)
    pulled = [peak.pull_back(row) for row in np.eye(best.size)[forward.signal_span]]
    rows = {key: np.array([each.inputs[key] for each in pulled]) for key in inputs}
    if laboratory is not None:
        # An isolated fit sees the sources only through their best calibration.
        sources = {key: value for key, value in inputs.items() if key[0] not in forward.skies}
        own_best = np.asarray(find_best(laboratory, job).best.parameters)
        first = Peak(laboratory, own_best, sources)
        for i, each in enumerate(pulled):
            for key, row in first.pull_back(0 * own_best, each.calibration).inputs.items():
                rows[key][i] += row
    return InputGradients(
        forward.signal_model.names,
        {".".join(key): np.asarray(observation[key[0]].freq) for key in inputs},
        # JAX's gradient in a complex number is the conjugate of ours.
        {".".join(key): row.conj() for key, row in rows.items()},
        np.asarray(forward.sky_freq),
        np.asarray(Sensitivity.at(peak.model, best).signal_jacobian),
    )


def _check(model: Model, result: Result) -> None:
    if not isinstance(model, Model) or not isinstance(result, Result):
        raise InputError("input_gradients needs a Model and the Result of fitting it")
    if not model.parts.forward.signal_model.names:
        raise InputError("this model has no signal to take the gradient of")
    if result.method == "iterative":
        raise InputError('the iterative solution is no peak of the posterior; fit with "laplace"')
    if missing := [name for name in model.names if name not in result.best_fit]:
        raise InputError(f"this result is not a fit of this model: it has no {missing[0]}")
