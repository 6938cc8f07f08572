"""The LSTs at which a sky was seen, from its keys or from the times in its file."""

from typing import Any, NamedTuple

import numpy as np

from jaxcal.data.season.ephemeris import local_sidereal_time
from jaxcal.data.season.lst import lst_range
from jaxcal.data.times import DAY_SECONDS
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.io.run_file.drift_scan_keys import SiteKeys
from jaxcal.io.run_file.schema import SkyKeys


class Sidereal(NamedTuple):
    """The LST of each sample, with its weight; or with no weights, one LST or [start, stop]."""

    hours: Any
    weights: np.ndarray | None = None

    @property
    def range(self) -> list[float] | None:
        """[start, stop]."""
        if self.hours is None:
            return None
        if self.weights is not None:
            return list(lst_range(self.hours))
        return np.ravel(self.hours)[[0, -1]].astype(float).tolist()


def sidereal(keys: SkyKeys, stated: Any, spectrum: RawSpectrum, site: SiteKeys | None) -> Sidereal:
    """The `stated` LST of a table overrides its file's, unless each group can have its own."""
    own = spectrum.lst_hours
    if own is not None and (stated is None or keys.groups is not None):
        return Sidereal(own, spectrum.time_weights)
    if stated is not None:
        return Sidereal(stated)
    time = spectrum.time if keys.time is None else np.array(keys.time)
    if time is None or site is None or site.longitude_deg is None:
        return Sidereal(None)
    # Longer than one turn of the sky, a span does not say which LSTs it holds.
    if np.ptp(time) > 0.997 * DAY_SECONDS:
        return Sidereal(None)
    return Sidereal(local_sidereal_time(time, site.longitude_deg))
