"""Everything that a fit needs from the convolutions, on each sky's own channels."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from jaxcal.data.drift_scan.beam_errors import BeamErrors
from jaxcal.data.drift_scan.correction import needed_nodes
from jaxcal.data.drift_scan.map_modes import TEMPLATES, MapModes, map_modes
from jaxcal.data.drift_scan.sky_map import SkyMap
from jaxcal.data.drift_scan.view import View, antenna_temperature
from jaxcal.data.measurements import CalibratedSky
from jaxcal.data.observation import AnySky, Observation
from jaxcal.errors import InputError

# A typical T_NS. It decides only how many modes are kept, for which a factor of two is immaterial.
_KELVIN_PER_Q = 1000.0


@dataclass(frozen=True, eq=False)
class ScanDesign:
    """By each sky's name: the `known` kelvin, the columns `of_beam`, and its view in `modes`."""

    modes: MapModes
    places: dict[str, int]
    freq: dict[str, np.ndarray]
    sigma: dict[str, np.ndarray]
    known: dict[str, np.ndarray]
    of_beam: dict[str, dict[str, np.ndarray]]

    def columns(self, sky: str, orders: int) -> list[np.ndarray]:
        """For each order in ln ν, the kelvin that each mode adds to a sky."""
        first = self.modes.columns(self.places[sky], self.freq[sky])
        log = np.log(self.freq[sky] / self.modes.centre_mhz)[:, None]
        return [first * log**order for order in range(orders)]

    def count(self, order: int, floor: float) -> int:
        """How many modes of one order it takes to hold all those above a signal-to-noise ratio."""
        power = sum(
            np.sum((self.columns(sky, order + 1)[-1][:, TEMPLATES:] / sigma[:, None]) ** 2, axis=0)
            for sky, sigma in self.sigma.items()
        )
        return int(np.flatnonzero(power > floor**2).max(initial=-1)) + 1


def scan_design(
    observation: Observation,
    sky_map: SkyMap,
    views: Mapping[str, View],
    beam_errors: Mapping[str, BeamErrors],
    floor: float,
) -> ScanDesign:
    """Convolve once for each distinct view, however many skies share it."""
    freq, sigma, alike = {}, {}, dict[tuple, list[str]]()
    for name, sky in observation.skies.items():
        view = views[name]
        freq[name], sigma[name] = _channels(name, sky, view), _noise(sky)
        identity = id(view.beam), id(view.site), view.nodes, beam_errors[name]
        alike.setdefault(identity, []).append(name)
    places, known, of_beam, grids, pooled = {}, {}, {}, [], []
    for place, names in enumerate(alike.values()):
        view, errors = views[names[0]], beam_errors[names[0]]
        grid = np.unique(np.concatenate([freq[name] for name in names]))
        kelvin, precision = np.asarray(antenna_temperature(view, sky_map, grid)), 1e-30 + 0 * grid
        changes = errors.columns(view, sky_map, grid)
        for name in names:
            rows = np.searchsorted(grid, freq[name])
            places[name], known[name] = place, kelvin[rows]
            of_beam[name] = {error: block[rows] for error, block in changes.items()}
            np.add.at(precision, rows, sigma[name] ** -2)
        grids.append(grid)
        pooled.append(precision**-0.5)
    distinct = [views[names[0]] for names in alike.values()]
    modes = map_modes(distinct, sky_map, grids, pooled, floor)
    return ScanDesign(modes, places, freq, sigma, known, of_beam)


def _channels(name: str, sky: AnySky, view: View) -> np.ndarray:
    """The centres of the bins. Flagged ones that the beam does not cover are moved inside it."""
    centres, (low, high) = needed_nodes(sky)[:, 0], np.asarray(view.beam.freq)[[0, -1]]
    try:
        view.to_channels(centres)
    except InputError as error:
        raise InputError(f"sky {name!r}: {error}") from None
    freq = np.clip(sky.freq, min(low, centres[0]), max(high, centres[-1]))
    # A bin's mean is interpolated from the centres of two neighbours on either side.
    needed = np.convolve(np.isfinite(sky.variance), np.ones(5))[2:-2] > 0
    if sky.bins is not None and np.any(needed & (freq != sky.freq)):
        raise InputError(
            f"sky {name!r}: the beam does not cover the band: it spans {low:g} to {high:g} MHz, "
            "and must reach two bins past the last unflagged one; narrow the band"
        )
    return freq


def _noise(sky: AnySky) -> np.ndarray:
    return np.sqrt(np.asarray(sky.variance)) * (
        1 if isinstance(sky, CalibratedSky) else _KELVIN_PER_Q
    )
