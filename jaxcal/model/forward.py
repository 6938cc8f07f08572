"""The forward model: from every parameter to the predicted spectra, and to the design.

The sampled `parameters` are T_NS, the signal, then the systematics'. The `linear` terms are those
of the design, then the systematics' coefficients that are integrated out.
"""

from collections.abc import Sequence
from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, namespace, to_host
from jaxcal._compiled import Compiled
from jaxcal.data.measurements import CalibratedSky, Source
from jaxcal.data.observation import SKY, Observation
from jaxcal.model.bases import Polynomials
from jaxcal.model.calibration import Calibration
from jaxcal.model.design import Design, build_design
from jaxcal.model.nuisance import Nuisance
from jaxcal.model.signal import Signal
from jaxcal.physics import apply_loss, decalibrate


class Forward(eqx.Module):
    """Predicts an observation. `receiver` is the polynomials to fit, or a fixed calibration."""

    observation: Observation
    receiver: Polynomials | Calibration | None
    foreground_basis: Array
    nuisance: Nuisance
    signal_model: Signal = eqx.field(static=True)
    fitted: tuple[str, ...] = eqx.field(static=True)

    @property
    def c_terms(self) -> int:
        """The number of sampled T_NS coefficients."""
        return self.receiver.c_terms if isinstance(self.receiver, Polynomials) else 0

    @property
    def signal_span(self) -> slice:
        """The signal's place among the sampled parameters."""
        return slice(self.c_terms, self.c_terms + len(self.signal_model.names))

    @property
    def linear_terms(self) -> dict[str, int]:
        """The number of coefficients of each curve, and of the foreground."""
        curves = self.receiver.linear_terms if isinstance(self.receiver, Polynomials) else {}
        return curves | {"foreground": self.foreground_basis.shape[1]}

    @property
    def design_terms(self) -> int:
        """The number of linear terms, without the systematics'."""
        return sum(self.linear_terms.values())

    @property
    def sky_freq(self) -> Array:
        """The sky's frequencies; empty with no sky."""
        sky = self.observation.sky
        return self.foreground_basis.sum(axis=1) if sky is None else sky.freq

    def calibration(self, parameters: Array, linear: Array) -> Calibration | None:
        """The calibration. Both arguments may have leading axes."""
        if not isinstance(self.receiver, Polynomials):
            return self.receiver
        return Calibration._from_terms(self.receiver, parameters[..., : self.c_terms], linear)

    def signal(self, parameters: Array) -> Array:
        """The signal in kelvin, at the sky's frequencies."""
        return to_host(self.signal_model(self.sky_freq, parameters[self.signal_span]))

    def foreground(self, linear: Array) -> Array:
        """The foreground in kelvin, at the sky's frequencies."""
        first = self.design_terms - self.foreground_basis.shape[1]
        return self.foreground_basis @ linear[first : self.design_terms]

    def inputs(self, parameters: Array, linear: Array) -> Observation:
        """The observation with its inputs changed by the systematics."""
        observation = self.observation
        for systematic, values in self._acting(parameters, linear):
            observation = systematic.change_inputs(observation, values)
        return to_host(observation)

    def predict(
        self, parameters: Array, linear: Array, names: Sequence[str] | None = None
    ) -> dict[str, Array]:
        """The predicted spectra by name, with no linearisation; by default the fitted ones."""
        observation = self.inputs(parameters, linear)
        calibration = self.calibration(parameters, linear)
        names, seen = names or self.fitted, []
        for name in names:
            spectrum, added = observation[name], self._added(name, parameters, linear)
            if isinstance(spectrum, Source):
                behind = spectrum.temperature + added
            else:
                behind = self.foreground(linear) + self.signal(parameters) + added
                behind = behind * getattr(spectrum, "beam_correction", 1.0)
            if not isinstance(spectrum, CalibratedSky):
                behind = apply_loss(behind, spectrum.loss, spectrum.loss_temperature)
            seen.append(behind)
        if calibration is not None:
            # All the spectra at once, so that what is compiled does not grow with their number.
            xp, parts = namespace(observation, calibration, seen), [observation[n] for n in names]
            freq, s11 = (
                xp.concatenate([getattr(p, key) for p in parts]) for key in ("freq", "s11")
            )
            assert observation.receiver is not None
            receiver = observation.receiver.s11_at(freq)
            q = decalibrate(xp.concatenate(seen), calibration.curves(freq), s11, receiver)
            seen = xp.split(q, np.cumsum([part.freq.size for part in parts])[:-1])
        recorded = [
            self._recorded(n, q, parameters, linear) for n, q in zip(names, seen, strict=True)
        ]
        return dict(zip(names, to_host(recorded), strict=True))

    def predict_rows(self, parameters: Array, linear: Array) -> Array:
        """`predict` as one vector, in the order of the design's rows."""
        spectra = self.predict(parameters, linear)
        return namespace(spectra).concatenate([spectra[name] for name in self.fitted])

    def design(self, parameters: Array, linear: Array) -> Design:
        """The design, with the systematics held at their values in these arguments."""
        observation = self.inputs(parameters, linear)
        for name in self.fitted:
            if isinstance(observation[name], Source):
                temperature = observation[name].temperature + self._added(name, parameters, linear)
                observation = observation.replace(name, temperature=temperature)
        design = build_design(observation, self.fitted, self.receiver, self.foreground_basis)
        if SKY in self.fitted and not isinstance(observation[SKY], Source):
            design = replace(design, known=design.with_signal(self._added(SKY, parameters, linear)))
        if any(each._overrides("change_prediction") for each in self.nuisance.systematics):
            design = self._before_recording(design, parameters, linear)
        return to_host(design)

    def coefficient_columns(self, parameters: Array, linear: Array) -> Array:
        """The derivative of the predicted rows by each coefficient of the systematics."""
        if not self.nuisance.size:
            rows = sum(self.observation[name].freq.size for name in self.fitted)
            return namespace(self, linear).zeros((rows, 0))
        return to_host(_coefficient_columns(self, parameters, linear))

    def _acting(self, parameters: Array, linear: Array) -> zip:
        values = self.nuisance.values(self.observation, parameters, linear[self.design_terms :])
        return zip(self.nuisance.systematics, values, strict=True)

    def _added(self, name: str, parameters: Array, linear: Array) -> Array:
        freq = self.observation[name].freq
        added = namespace(freq).zeros(freq.size)
        for systematic, values in self._acting(parameters, linear):
            if name in systematic.sources:
                added = added + systematic.added_temperature(name, freq, values)
        return added

    def _recorded(self, name: str, q: Array, parameters: Array, linear: Array) -> Array:
        for systematic, values in self._acting(parameters, linear):
            if name in systematic.sources:
                q = systematic.change_prediction(name, self.observation[name].freq, q, values)
        return q

    def _before_recording(self, design: Design, parameters: Array, linear: Array) -> Design:
        """Undo `change_prediction` on the data, which keeps the model linear.

        Newton's method finds the q that would be recorded as measured. The noise is so small
        that the change is a straight line across it, and its slope only scales the weight.
        """
        q, slope = _invert_recording(self, design.q, parameters, linear)
        return replace(design, q=q, weight=design.weight * abs(slope))


@Compiled
def _coefficient_columns(forward: Forward, parameters: Array, linear: Array) -> Array:
    terms = forward.design_terms

    def rows(coefficients: Array) -> Array:
        return forward.predict_rows(parameters, jnp.concatenate([linear[:terms], coefficients]))

    return jax.jacfwd(rows)(linear[terms:])


@Compiled
def _invert_recording(
    forward: Forward, recorded: Array, parameters: Array, linear: Array
) -> tuple[Array, Array]:
    def record(q: Array) -> Array:
        pieces, start = [], 0
        for name in forward.fitted:
            stop = start + forward.observation[name].freq.size
            pieces.append(forward._recorded(name, q[start:stop], parameters, linear))
            start = stop
        return jnp.concatenate(pieces)

    q = recorded
    for _ in range(3):
        value, slope = jax.jvp(record, (q,), (jnp.ones_like(q),))
        q = q + (recorded - value) / slope
    return q, slope
