"""Several instruments' models, with one signal between them."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxcal.data.observation import Observation
from jaxcal.errors import InputError, suggestion
from jaxcal.model import Model, Prior, Settings, Signal
from jaxcal.model.components.signal import SIGNALS, band_priors
from jaxcal.model.priors.defaults import as_priors, overridden
from jaxcal.model.variants import with_input_hashes


@dataclass(frozen=True, eq=False)
class JointModel:
    """What `combine` returns, and `fit` takes. Its `models` have one signal and one prior of it."""

    models: dict[str, Model]

    @property
    def signal(self) -> Signal:
        """The signal that all share."""
        return next(iter(self.models.values())).parts.forward.signal_model

    @property
    def prior(self) -> Prior:
        """The prior of the signal's parameters."""
        first = next(iter(self.models.values()))
        return first.prior.subset(np.arange(len(first.names))[first.parts.forward.signal_span])

    @property
    def names(self) -> tuple[str, ...]:
        """The signal's parameters, and then each instrument's own, after its name and a dot."""
        shared = self.signal.names
        own = [
            f"{name}.{key}"
            for name, m in self.models.items()
            for key in m.names
            if key not in shared
        ]
        return *shared, *own

    def __repr__(self) -> str:
        lines = [f"{name}: {model!r}" for name, model in self.models.items()]
        heading = f"{len(lines)} instruments, which share {', '.join(self.signal.names)}"
        return "\n".join([heading, textwrap.indent("\n".join(lines), "  ")])


def combine(
    models: Mapping[str, Model],
    *,
    signal: str | Signal | None = None,
    priors: Mapping[str, Any] | None = None,
) -> JointModel:
    """Independent instruments that see one signal. All else stays each one's own.

    Args:
        models: Each instrument's model, by name.
        signal: By default, the one that every model has.
        priors: Of the signal's parameters. Those that the models were given are kept, and the
            defaults of the rest span all the instruments' bands.

    Examples:
        >>> result = jaxcal.fit(jaxcal.combine({"north": north, "south": south}))
        >>> result.tension.p_value, result.instruments["north"].detection
    """
    if not isinstance(models, Mapping) or not all(isinstance(m, Model) for m in models.values()):
        raise InputError("combine needs a mapping from each instrument's name to its Model")
    check_instruments({name: model.observation for name, model in models.items()})
    settings = [model.settings for model in models.values()]
    if signal is None:
        signal = settings[0].signal
        if any(each.signal != signal for each in settings):
            raise InputError("the models have different signals; choose one with signal=...")
    chosen = as_priors(priors)
    given = _given_priors(models, signal, chosen)
    observations = [model.observation for model in models.values()]
    shared = shared_priors(signal, given | chosen, observations, settings)
    return JointModel({name: _sharing(model, signal, shared) for name, model in models.items()})


def check_instruments(observations: Mapping[str, Observation]) -> None:
    """Refuse names that could not prefix others, and an instrument that sees no signal."""
    if not observations:
        raise InputError("there are no instruments to combine")
    for name, observation in observations.items():
        if not isinstance(name, str) or not name.strip() or "." in name:
            raise InputError(f"an instrument's name must be text with no dot, not {name!r}")
        if not observation.skies:
            raise InputError(f"the instrument {name!r} has no sky, so says nothing of the signal")


def signal_names(signal: str | Signal) -> tuple[str, ...]:
    """The names of the parameters of a model's `signal` setting."""
    return (SIGNALS[signal] if isinstance(signal, str) else signal).names


def shared_priors(
    signal: str | Signal,
    priors: Mapping[str, Any],
    observations: Sequence[Observation],
    settings: Sequence[Settings],
) -> dict[str, Any]:
    """The prior of each of the signal's parameters, with defaults that span every band."""
    signal = Settings(signal=signal).signal
    shape = SIGNALS[signal] if isinstance(signal, str) else signal
    if not shape.names:
        raise InputError("the instruments need a signal to share, and this one has no parameters")
    priors = as_priors(priors)
    for name in priors:
        # The built-in names are allowed, so that one run file serves a scan over signals.
        if name not in (*shape.names, *signal_names("flattened_gaussian")):
            raise InputError(
                f"priors.{name} is not of the shared signal, and any other prior belongs with its "
                f"own instrument; {suggestion(name, shape.names)}"
            )
    defaults = dict(shape.priors)
    if shape in SIGNALS.values() and any(each.convention != "paper" for each in settings):
        defaults |= band_priors(*observations)
    return overridden(defaults, priors)


def _given_priors(
    models: Mapping[str, Model], signal: str | Signal, chosen: Mapping[str, Any]
) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for model in models.values():
        names = signal_names(signal) if model.settings.signal == signal else ()
        for name, prior in model.parts.given.priors:
            if name in names and name not in chosen and found.setdefault(name, prior) != prior:
                raise InputError(
                    f"the models have different priors of {name}; choose one with priors=..."
                )
    return found


def _sharing(model: Model, signal: str | Signal, shared: dict[str, Any]) -> Model:
    given = model.parts.given
    priors = dict(given.priors)
    if model.settings.signal == signal and priors | shared == priors:
        return model
    own = signal_names(model.settings.signal)
    other = Model(
        given.observation,
        replace(model.settings, signal=signal),
        priors={name: prior for name, prior in priors.items() if name not in own} | shared,
        systematics=given.systematics,
        calibration=model.parts.forward.receiver.fixed,
    )
    return with_input_hashes(other, given.input_hashes)
