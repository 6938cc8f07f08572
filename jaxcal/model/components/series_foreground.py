"""A series in frequency for each sky: of a given order, or long and of inferred smoothness."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcal._arrays import Array, namespace
from jaxcal.data.measurements import unflagged
from jaxcal.data.observation import Observation
from jaxcal.model.bases import foreground_basis, legendre, series_length
from jaxcal.model.components.foreground import Foreground, ForegroundModel
from jaxcal.model.components.many_skies import contrasts
from jaxcal.model.priors.defaults import LINEAR
from jaxcal.model.priors.terms import SmoothTerms, series_terms
from jaxcal.physics import linlog, linphys, polynomial

ForegroundBasis = Callable[[Array, int], Array]
FOREGROUNDS: dict[str, ForegroundBasis] = {
    "linlog": linlog,
    "linphys": linphys,
    "polynomial": polynomial,
}
#: The families that can go on for as many terms as the data ask for.
SMOOTH_FOREGROUNDS = ("linlog", "polynomial")
_AUTO_TERMS = 20


@dataclass(frozen=True)
class FixedSeries(ForegroundModel):
    """`terms` columns of a basis, under equal priors or under `flat` ones."""

    basis: ForegroundBasis
    terms: int
    flat: bool

    def build(self, observation: Observation, priors: Mapping[str, Any]) -> Foreground:
        columns = {
            name: foreground_basis(self.basis, sky.freq, self.terms, not self.flat)
            for name, sky in observation.skies.items()
        }
        default = None if self.flat else LINEAR["foreground"]
        terms = series_terms("foreground", self.terms, default, priors)
        return Foreground((terms,), columns, own=len(columns) > 1)


@dataclass(frozen=True)
class SmoothSeries(ForegroundModel):
    """The power law times Legendre polynomials in ln ν (`linlog`) or in ν (`polynomial`).

    Many skies share that series, and two more that each sees in proportion to its `contrasts`.
    Otherwise a shape that all have would count once for each, and bend the calibration to be rid of
    it. A last series is each sky's own departure.
    """

    family: str

    def build(self, observation: Observation, priors: Mapping[str, Any]) -> Foreground:
        skies, every = observation.skies, observation.sky_freq
        count = series_length(_AUTO_TERMS, [unflagged(sky) for sky in skies.values()])
        axis = namespace(every).log if self.family == "linlog" else lambda freq: freq
        span = axis(every[0]), axis(every[-1])
        columns = {
            name: linlog(sky.freq, 1) * legendre(axis(sky.freq), span, count)
            for name, sky in skies.items()
        }
        terms = series_terms("foreground", count, LINEAR["foreground"], priors, "foreground")
        if len(skies) == 1:
            return Foreground((terms,), columns)
        xp = namespace(observation)
        for (name, series), (level, slope) in zip(
            columns.items(), contrasts(observation), strict=True
        ):
            tilted = series * series[:, 1:2] / series[:, :1]
            columns[name] = xp.hstack([series, level * series, slope * tilted, series])
        zeros = np.zeros(count)
        wide = np.full(count, LINEAR["foreground"].sd)
        order = np.arange(count)
        shared = [
            SmoothTerms(f"foreground_{name}", zeros, wide, "foreground", order < 1)
            for name in ("by_brightness", "by_slope")
        ]
        # The contrasts were taken from each sky's first two terms, so those stay free.
        own = SmoothTerms("departure", zeros, wide, "departure.foreground", order < 2)
        return Foreground((terms, *shared), columns, departures=(own,))
