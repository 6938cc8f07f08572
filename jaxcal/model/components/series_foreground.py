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
from jaxcal.model.components.many_skies import contrasts, departure_terms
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
        series = long_series(observation, in_logarithm=self.family == "linlog")
        columns = {
            name: linlog(sky.freq, 1) * series[name] for name, sky in observation.skies.items()
        }
        count = next(iter(series.values())).shape[1]
        terms = series_terms("foreground", count, LINEAR["foreground"], priors, "foreground")
        if len(columns) == 1:
            return Foreground((terms,), columns)
        xp = namespace(observation)
        for name, (level, slope) in zip(series, contrasts(observation), strict=True):
            plain = columns[name]
            columns[name] = xp.hstack(
                [plain, level * plain, slope * series[name][:, 1:2] * plain, plain]
            )
        zeros = np.zeros(count)
        sd = LINEAR["foreground"].sd
        shared = [
            SmoothTerms(f"foreground_{name}", zeros, zeros + sd, "foreground", np.arange(count) < 1)
            for name in ("by_brightness", "by_slope")
        ]
        return Foreground((terms, *shared), columns, departures=(departure_terms(count, sd),))


def long_series(observation: Observation, in_logarithm: bool) -> dict[str, Array]:
    """For each sky, as many Legendre polynomials in ν or in ln ν as an order of "auto" has."""
    skies = observation.skies
    every = observation.sky_freq
    count = series_length(_AUTO_TERMS, [unflagged(sky) for sky in skies.values()])
    axis = namespace(every).log if in_logarithm else lambda freq: freq
    span = axis(every[0]), axis(every[-1])
    return {name: legendre(axis(sky.freq), span, count) for name, sky in skies.items()}
