"""The drift as part of a model: linear terms that change each spectrum's five curves."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array, ArrayLike, is_traced, namespace, to_host
from jaxcal._compiled import standalone
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.drift.history import MOST_MODES, TERMS, Conditions, Drift
from jaxcal.model.drift.time_modes import TIME_SCALES, KnownModes, extend, mode_widths
from jaxcal.model.priors import LogUniform, Normal, Uniform
from jaxcal.model.priors.defaults import overridden
from jaxcal.model.systematics.base import Systematic, Values

NAME = "drift"

# In kelvin. The lower limits are far below any calibrator's noise, so they stand for no drift.
_PRIORS = {
    "t_ns.amplitude": LogUniform(1e-3, 1000.0),
    "t_load.amplitude": LogUniform(2e-4, 200.0),
    "waves.amplitude": LogUniform(2e-4, 200.0),
    "decay": Uniform(0.2, 2.5),
    "time_scale": LogUniform(*TIME_SCALES),
}
# In kelvin for each kelvin of the receiver. T_NS is some five times as large as the other curves.
_THERMAL = {"thermal.amplitude": LogUniform(1e-4, 10.0)}
_THERMAL_RATIOS = np.array([5.0, 1.0, 1.0, 1.0, 1.0])
_AMPLITUDE_OF_CURVE = ("t_ns", "t_load", "waves", "waves", "waves")


class ReceiverDrift(Systematic):
    """Each of its `sources` has curves that are changed by `offset + basis @ terms`."""

    basis: Float[Array, "spectra modes"]
    offset: Float[Array, "spectra 5 terms"]
    name: str = eqx.field(static=True, kw_only=True, default=NAME)

    def check(self, observation: Observation) -> None:
        """It is made from the observation, and acts on validation sources too."""

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        return {"terms": Normal(0.0, 1.0, self.basis.shape[1] * 5 * TERMS)}

    def places(self, names: Sequence[str]) -> np.ndarray:
        """The rows of `basis` that belong to some spectra."""
        rows = {name: row for row, name in enumerate(self.sources)}
        return np.array([rows[name] for name in names])

    def changes(self, names: Sequence[str], values: Values) -> Float[Array, "spectra 5 terms"]:
        """The Legendre coefficients, in kelvin, of the change in some spectra."""
        rows = self.places(names)
        moves = self.basis[rows] @ values["terms"].reshape(-1, 5 * TERMS)
        return self.offset[rows] + moves.reshape(-1, 5, TERMS)


class InferredDrift(ReceiverDrift):
    """A drift that the sources measure, with its size, smoothness and time scale.

    Term j of a curve's change has the width amplitude · exp(−decay j). All the widths are
    multiplied by `strength`, so that the steady receiver is a model of the same shape.
    """

    modes_in_time: KnownModes
    log_widths: Float[Array, "levels modes"]
    reference_kelvin: Array | None
    strength: Array

    hyperparameters: ClassVar[tuple[str, ...]] = (*_PRIORS, *_THERMAL)

    @classmethod
    def of(
        cls, observation: Observation, sources: Sequence[str], priors: Mapping[str, Any]
    ) -> "InferredDrift":
        """`sources` are those that are fitted. Their prior is the same whatever else there is."""
        spectra: dict[str, Any] = {name: observation[name] for name in sources}
        spectra |= observation.spectra
        is_logged = any(each.receiver_temperature is not None for each in spectra.values())
        times, kelvin = Conditions.of(spectra, is_logged)
        count = len(sources)
        if not is_traced(times) and not np.ptp(times[:count]):
            raise InputError(
                'model.drift = "inferred" needs sources that were measured at different times, but '
                "all have the same `time`"
            )
        xp = namespace(times, kelvin)
        none = KnownModes.none(times[:count])
        found = to_host(extend(min(count - 1, MOST_MODES), none, times[:count]))
        basis = found.from_new
        log_widths = found.log_widths
        if len(times) > count:
            found = to_host(extend(MOST_MODES, found.known, times[count:]))
            xp = namespace(found, kelvin)
            basis = xp.pad(basis, ((0, 0), (0, found.from_new.shape[1])))
            basis = xp.vstack([basis, xp.hstack([found.from_known, found.from_new])])
            log_widths = xp.hstack([log_widths, found.log_widths])
        reference = None
        if kelvin is not None:
            reference = xp.asarray(kelvin[:count].mean())
            basis = namespace(basis, kelvin).column_stack([basis, kelvin - reference])
        keys = _PRIORS | (_THERMAL if is_logged else {})
        chosen = overridden({f"{NAME}.{key}": prior for key, prior in keys.items()}, priors)
        offset = np.zeros((len(times), 5, TERMS))
        fields = basis, offset, found.known, log_widths, reference, np.ones(())
        return cls(list(spectra), *fields, priors=dict(zip(keys, chosen.values(), strict=True)))

    def spread(self, observation: Observation, values: Values) -> Mapping[str, ArrayLike]:
        in_time = mode_widths(self.log_widths, values["time_scale"])
        widths = in_time[:, None, None] * _sizes(values)[None]
        if self.reference_kelvin is not None:
            thermal = values["thermal.amplitude"] * _THERMAL_RATIOS[:, None] * _smoothness(values)
            widths = jnp.concatenate([widths, thermal[None]])
        return {"terms": self.strength * widths.ravel()}

    @standalone
    def history(self, values: Values) -> Drift:
        """The drift at some values of its parameters, which may have leading axes."""
        terms = values["terms"]
        coefficients = terms.reshape(*terms.shape[:-1], -1, 5, TERMS)
        time_scale = jnp.asarray(values["time_scale"])
        return Drift(
            self.modes_in_time, self.reference_kelvin, coefficients, _sizes(values), time_scale
        )


class ForecastDrift(ReceiverDrift):
    """For skies under a fixed calibration: its drift, and the part that it could not measure."""

    widths: Float[Array, "modes 5 terms"]

    @classmethod
    def of(cls, observation: Observation, drift: Drift) -> "ForecastDrift":
        """The sources are predicted too, but only the skies get terms."""
        skies = drift.forecast(drift.conditions(observation.skies))
        sources = {each.name: each for each in observation.sources if drift.covers(each)}
        offset = skies.expected
        basis = skies.from_new
        if sources:
            xp = namespace(skies)
            offset = xp.concatenate([offset, drift.forecast(drift.conditions(sources)).expected])
            basis = xp.pad(basis, ((0, len(sources)), (0, 0)))
        names = [*observation.skies, *sources]
        # Sources with no time are not fitted, so the mean calibration will do for them.
        untimed = [name for name in observation.spectra if name not in names]
        offset = namespace(offset).pad(offset, ((0, len(untimed)), (0, 0), (0, 0)))
        basis = namespace(basis).pad(basis, ((0, len(untimed)), (0, 0)))
        return cls([*names, *untimed], basis, offset, skies.widths)

    def spread(self, observation: Observation, values: Values) -> Mapping[str, ArrayLike]:
        return {"terms": self.widths.ravel()}


def _smoothness(values: Values) -> Float[Array, "... 1 terms"]:
    decay = jnp.asarray(values["decay"])[..., None, None]
    return jnp.exp(-decay * np.arange(TERMS).reshape((1,) * (decay.ndim - 1) + (TERMS,)))


def _sizes(values: Values) -> Float[Array, "... 5 terms"]:
    amplitudes = [values[f"{group}.amplitude"] for group in _AMPLITUDE_OF_CURVE]
    return jnp.stack(amplitudes, axis=-1)[..., None] * _smoothness(values)
