"""Where and when a beam looks at the sky, and the temperature that it then sees."""

from numbers import Real
from typing import Any

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array, is_traced, namespace
from jaxcal.data.coerce import as_array
from jaxcal.data.drift_scan.beam import Beam
from jaxcal.data.drift_scan.sky_map import SkyMap
from jaxcal.data.interpolation import require_cover
from jaxcal.data.season.ephemeris import precession
from jaxcal.data.season.lst import lst_quadrature, lst_range
from jaxcal.errors import InputError
from jaxcal.physics.convolution import Horizon, gain_towards, sidereal_nodes, visibility
from jaxcal.physics.foregrounds import REFERENCE_MHZ
from jaxcal.physics.sphere import to_local
from jaxcal.physics.stencils import spline_weights

_SPHERE_DEG2 = 41253.0


class Site(eqx.Module):
    """A latitude, and a `horizon`: one elevation, or `(azimuth_deg, elevation_deg)` by compass.

    Maps are in J2000 coordinates. Given the year of observation as `epoch`, such as 2026.2, they
    are precessed to it; otherwise they are used as they stand.
    """

    latitude_deg: Array
    horizon: Horizon | None
    epoch: float | None = eqx.field(static=True)

    def __init__(
        self, latitude_deg: Any, horizon: Any = None, *, epoch: float | None = None
    ) -> None:
        latitude = self.latitude_deg = as_array(latitude_deg, "the latitude", "deg")
        if latitude.shape or not (is_traced(latitude) or np.abs(latitude) <= 90):
            raise InputError(f"the latitude must be from −90 to 90 degrees, not {latitude_deg!r}")
        self.horizon = None if horizon is None else _as_horizon(horizon)
        if epoch is not None and not (isinstance(epoch, Real) and 1900 <= epoch <= 2200):
            raise InputError(f"the epoch must be a year from 1900 to 2200, not {epoch!r}")
        self.epoch = None if epoch is None else float(epoch)


class View(eqx.Module):
    """A beam at a site, at one local sidereal time or evenly through `[start, stop]` hours.

    For a mean of time samples, `View.of_samples` weights each LST as the samples do.
    """

    beam: Beam
    site: Site
    lst_hours: tuple[float, float] = eqx.field(static=True)
    #: The (LST, share) of the instants whose mean stands for the whole time.
    nodes: tuple[tuple[float, float], ...] = eqx.field(static=True)

    def __init__(self, beam: Beam, site: Site, lst_hours: Any, nodes: Any = None) -> None:
        if not isinstance(beam, Beam) or not isinstance(site, Site):
            raise InputError(f"a view needs a Beam and a Site, not {beam!r} and {site!r}")
        self.beam, self.site, self.lst_hours = beam, site, as_sidereal_range(lst_hours)
        pairs = np.transpose(sidereal_nodes(*self.lst_hours)) if nodes is None else nodes
        self.nodes = tuple((float(hours), float(share)) for hours, share in pairs)

    @classmethod
    def of_samples(cls, beam: Beam, site: Site, lst_hours: Any, weights: Any = 1.0) -> "View":
        """The view of a weighted mean of samples, each of which has one of `lst_hours`."""
        hours = np.ravel(as_array(lst_hours, "lst_hours", "h"))
        weights = np.broadcast_to(as_array(weights, "the samples' weights"), hours.shape)
        if not (np.isfinite(hours + weights).all() and np.all(weights >= 0) and weights.any()):
            raise InputError("samples need finite LSTs, and weights that are not all zero")
        return cls(beam, site, lst_range(hours), np.transpose(lst_quadrature(hours, weights)))

    def with_beam(self, beam: Beam) -> "View":
        """The same place and time, through another beam."""
        return View(beam, self.site, self.lst_hours, self.nodes)

    def weights(self, sky_map: SkyMap) -> Array:
        """Each pixel's share of the beam at each of the beam's frequencies: (pixels, freq)."""
        xp, beam = namespace(self, sky_map), self.beam
        gain = xp.transpose(beam.gain, (1, 2, 0)).copy()
        directions, pixels = sky_map.directions, len(sky_map.area)
        total = xp.zeros((pixels, len(beam.freq)))
        if self.site.epoch is not None:
            directions = directions @ precession(self.site.epoch).T
        for time, share in self.nodes:
            local = to_local(directions, self.site.latitude_deg, time)
            _require_even_cover(local, sky_map.area, time)
            area = sky_map.area * visibility(
                local, self.site.horizon, (_SPHERE_DEG2 / pixels) ** 0.5
            )
            # Shapes are fixed under JAX; NumPy skips the half of the sky that has set.
            seen = area > 0 if xp is np else slice(None)
            grids = beam.azimuth_deg, beam.elevation_deg
            power = gain_towards(gain, *grids, local[seen], beam.rotation_deg, beam.tilt_deg)
            power = power * area[seen][:, None]
            power = power * (share / power.sum(axis=0, keepdims=True))
            if xp is np:
                total[seen] += power
            else:
                total = total + power
        return total

    def to_channels(self, freq: Array) -> Array:
        """The cubic spline from the beam's frequencies to `freq`, as a matrix (freq, beam's)."""
        if not is_traced(self.beam.freq, freq):
            require_cover(np.asarray(self.beam.freq), np.asarray(freq), "the beam")
        return spline_weights(self.beam.freq, freq)


def antenna_temperature(view: View, sky_map: SkyMap, freq: Any) -> Array:
    """The beam-weighted mean of the map above the horizon, in kelvin at each frequency.

    It works under `jit` and `grad`: the gain, the bearing, the tilt and the map may be traced.

    `freq` is in MHz, [freq].

    Examples:
        >>> view = View(beam, Site(latitude_deg=-26.7, epoch=2026.2), lst_hours=[2.0, 3.0])
        >>> kelvin = antenna_temperature(view, sky_map, freq)
    """
    freq = _frequencies(freq)
    to_channels, weights = view.to_channels(freq), view.weights(sky_map)
    # A whole map at each of thousands of channels would fill the memory.
    seen = [sky_map.at(freq[i : i + 256]).T @ weights for i in range(0, len(freq), 256)]
    return (namespace(seen).concatenate(seen) * to_channels).sum(axis=1)


def beam_factor(
    view: View, sky_map: SkyMap, freq: Any, reference_mhz: float = REFERENCE_MHZ
) -> Array:
    """The paper's beam correction: the sky of `reference_mhz` through the beam of each frequency,
    over the same through its own beam.

    Over a range of time it is the ratio of the means, which is what divides a mean spectrum.
    """
    freq, reference = _frequencies(freq), np.array([reference_mhz], dtype=float)
    to_channels = view.to_channels(freq)
    try:
        to_reference = view.to_channels(reference)
    except InputError:
        raise InputError(
            f"the beam leaves out the correction's reference frequency of {reference_mhz:g} MHz; "
            "set reference_mhz"
        ) from None
    seen = sky_map.at(reference)[:, 0] @ view.weights(sky_map)
    return (to_channels @ seen) / (to_reference @ seen)


def as_sidereal_range(lst_hours: Any) -> tuple[float, float]:
    """(start, stop) in hours, which are equal for one instant."""
    if lst_hours is None:
        raise InputError("the sky has no sidereal time: give lst_hours, a number or [start, stop]")
    hours = np.asarray(as_array(lst_hours, "lst_hours", "h"))
    if hours.shape not in ((), (2,)) or not np.all(abs(hours) <= 48) or np.ptp(hours) > 24:
        raise InputError(
            f"lst_hours must be a time in hours, or [start, stop] within a day, not {lst_hours!r}"
        )
    return float(hours.flat[0]), float(hours.flat[-1])


def _frequencies(freq: Any) -> Array:
    freq = as_array(freq, "freq", "MHz")
    if freq.ndim != 1 or freq.size == 0:
        raise InputError(f"freq must be one-dimensional and not empty, not {freq.shape}")
    return freq


def _as_horizon(horizon: Any) -> Horizon:
    profile = ([0.0], [horizon]) if isinstance(horizon, Real) else horizon
    parts = [as_array(part, "the horizon", "deg") for part in profile]
    if len(parts) != 2 or parts[0].ndim != 1 or parts[0].shape != parts[1].shape:
        raise InputError(
            "the horizon is one elevation, or (azimuth_deg, elevation_deg) of one size"
        )
    azimuth, elevation = parts
    if not is_traced(parts) and not (
        azimuth.size and np.all(np.abs(azimuth) <= 720) and np.all(np.abs(elevation) < 80)
    ):
        raise InputError("the horizon needs finite azimuths, and elevations below 80 degrees")
    return Horizon(azimuth, elevation)


def _require_even_cover(local: Array, area: Array, time: float) -> None:
    """An evenly covered hemisphere has its centroid halfway up its axis."""
    if is_traced(local, area):
        return
    local, area = np.asarray(local), np.asarray(area)
    up = local[:, 2] > 0
    if up.any():
        offset = area[up] @ local[up] / area[up].sum() - np.array([0, 0, 0.5])
        if abs(offset).max() < 0.02 + 2.5 / np.sqrt(up.sum()):
            return
    raise InputError(
        f"the map does not cover the sky evenly at LST {time % 24:.3g} h: it needs pixels of equal "
        "area, in degrees, over all of the sky that rises; list unobserved ones as NaN"
    )
