"""A series in frequency for each sky: of a given order, or long and of inferred smoothness."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from jaxcal._arrays import Array, namespace
from jaxcal.data.measurements import unflagged
from jaxcal.data.observation import Observation
from jaxcal.model.bases import foreground_basis, legendre, series_length
from jaxcal.model.components.foreground import Foreground, ForegroundModel
from jaxcal.model.priors.defaults import LINEAR
from jaxcal.model.priors.terms import series_terms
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
    """The power law times Legendre polynomials in ln ν (`linlog`) or in ν (`polynomial`)."""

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
        return Foreground((terms,), columns, own=len(columns) > 1)
