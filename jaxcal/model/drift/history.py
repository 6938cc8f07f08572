"""How a calibration's curves change with time: what a fit found, and what follows from it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array, Pytree, namespace, to_host
from jaxcal.errors import InputError, some_of
from jaxcal.model.drift.time_modes import KnownModes, extend, mode_widths

#: The Legendre terms of each curve's change.
TERMS = 5
#: The most modes in time that one set of spectra gets.
MOST_MODES = 8


class Conditions(NamedTuple):
    """Each spectrum's start and stop in Unix seconds, and the receiver's temperature if needed."""

    times: Float[Array, "spectra 2"]
    kelvin: Float[Array, "spectra"] | None = None

    @classmethod
    def of(cls, spectra: Mapping[str, Any], needs_temperature: bool) -> "Conditions":
        """From sources or skies by name."""
        if missing := [name for name, each in spectra.items() if each.time is None]:
            raise InputError(
                f"the receiver drifts, so each spectrum needs a time, but there is none for "
                f"{some_of(missing)}: give `time`, such as 2026-03-01T18:30:00, or --time to apply"
            )
        xp = namespace([(each.time, each.receiver_temperature) for each in spectra.values()])
        times = xp.stack([each.time for each in spectra.values()])
        if not needs_temperature:
            return cls(times)
        if missing := [name for name, each in spectra.items() if each.receiver_temperature is None]:
            raise InputError(
                "the curves follow the receiver's temperature, but it is not known for "
                f"{some_of(missing)}: give `receiver_temperature`, the log receiver.temperature, "
                "or --receiver-temperature to apply"
            )
        return cls(times, xp.stack([each.receiver_temperature for each in spectra.values()]))


class Forecast(NamedTuple):
    """The change in some spectra: `basis @ known + from_new @ (widths * standard normal)`.

    `known` and `widths` are [..., mode, curve, term], with any leading axes for draws.
    """

    basis: Float[Array, "spectra known"]
    known: Array
    from_new: Float[Array, "spectra new"]
    widths: Array

    @property
    def expected(self) -> Float[Array, "... spectra 5 terms"]:
        """The change, with the unknown part at zero."""
        return namespace(self).einsum("sm,...mkj->...skj", self.basis, self.known)

    def drawn(self) -> "Forecast":
        """For posterior draws: with the unknown part drawn too, the same way at every call."""
        xp = namespace(self)
        unknown = self.widths * np.random.default_rng(0).standard_normal(self.widths.shape)
        known = xp.concatenate([self.known, unknown - unknown.mean(axis=0)[None]], axis=1)
        basis = xp.hstack([self.basis, self.from_new])
        return Forecast(basis, known, self.from_new[:, :0], self.widths[:, :0])

    def of_spectrum(self, row: int) -> Float[Array, "... 5 terms"]:
        """One row of `expected`."""
        return self._replace(basis=self.basis[row : row + 1]).expected[..., 0, :, :]


class Drift(Pytree):
    """The change of the five curves from their mean over the calibrators.

    Every [curve, term] is a Legendre coefficient in kelvin. Leading axes hold posterior draws.

    Attributes:
        modes: The modes in time that the fit measured.
        reference_kelvin: The receiver's mean temperature, or None if it was not logged.
        coefficients: Of each mode, and last, if it was logged, of each kelvin of the receiver.
        sizes: The rms of each coefficient's Gaussian process over the calibrators' span.
        time_scale: That of the process, in units of that span.
    """

    modes: KnownModes
    reference_kelvin: Array | None
    coefficients: Float[Array, "... modes 5 terms"]
    sizes: Float[Array, "... 5 terms"]
    time_scale: Float[Array, "..."]

    def conditions(self, spectra: Mapping[str, Any]) -> Conditions:
        """What it must know of some sources or skies."""
        return Conditions.of(spectra, self.reference_kelvin is not None)

    def covers(self, spectrum: Any) -> bool:
        """Whether a spectrum states all that `conditions` needs."""
        has_temperature = self.reference_kelvin is None or spectrum.receiver_temperature is not None
        return spectrum.time is not None and has_temperature

    def forecast(self, conditions: Conditions) -> Forecast:
        """The change at any times. With no temperatures, it is that at `reference_kelvin`."""
        found = to_host(extend(MOST_MODES, self.modes, conditions.times))
        xp = namespace(self, found, conditions)
        basis = found.from_known
        if self.reference_kelvin is not None:
            kelvin = conditions.kelvin
            warmer = np.zeros(len(basis)) if kelvin is None else kelvin - self.reference_kelvin
            basis = xp.column_stack([basis, warmer])
        widths = mode_widths(found.log_widths, self.time_scale)
        widths = widths[..., None, None] * self.sizes[..., None, :, :]
        return Forecast(basis, self.coefficients, found.from_new, widths)
