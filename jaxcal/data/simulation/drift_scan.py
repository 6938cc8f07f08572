"""A drift scan to simulate, and a made-up beam and sky for one that needs no files."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcal._arrays import Array, dataclass_pytree
from jaxcal.data.drift_scan.beam import Beam
from jaxcal.data.drift_scan.sky_map import SkyMap
from jaxcal.data.drift_scan.view import Site, View, antenna_temperature
from jaxcal.errors import InputError
from jaxcal.physics.convolution import CMB_K
from jaxcal.physics.sphere import FRAMES, even_directions, unit_vectors

_METRES_MHZ = 299.792458


@dataclass_pytree("lst_hours")
@dataclass(frozen=True, eq=False)
class DriftScan:
    """The sky through a beam, with one spectrum for each of `lst_hours`.

    `sky_map` and `beam` are what a fit is told. The spectra come from `true_map` and `true_beam`,
    where those are given.
    """

    sky_map: SkyMap
    beam: Beam
    site: Site
    lst_hours: Sequence[Any] = tuple(hour + 0.5 for hour in range(24))
    true_map: SkyMap | None = None
    true_beam: Beam | None = None

    def __post_init__(self) -> None:
        if not self.views:
            raise InputError("a drift scan needs at least one sidereal time in lst_hours")

    @property
    def views(self) -> dict[str, View]:
        """The stated view of each sky, by its name."""
        return {f"lst{i}": View(self.beam, self.site, t) for i, t in enumerate(self.lst_hours)}

    def foregrounds(self, freq: Array) -> dict[str, Array]:
        """The true antenna temperature of each sky, in kelvin."""
        beam, sky_map = self.true_beam or self.beam, self.true_map or self.sky_map
        return {
            name: antenna_temperature(view.with_beam(beam), sky_map, freq)
            for name, view in self.views.items()
        }


def made_up_scan(spectra: int = 12) -> DriftScan:
    """A dipole under a made-up Galaxy, whose map is about 10% wrong and has no index of its own."""
    ra, dec = even_directions(3072)
    directions = unit_vectors(ra, dec)
    pole, centre = (directions @ unit_vectors(*axis) for axis in FRAMES["galactic"])
    plane = np.exp(-0.5 * (pole / 0.15) ** 2)
    emission = 17 + 5 * centre + plane * (25 + 160 * np.exp(3 * (centre - 1)))
    spur = np.exp(12 * (directions @ unit_vectors(215.0, 5.0) - 1))
    wrong = 1.05 + 0.3 * spur + 0.08 * np.sin(4 * directions[:, 0] + 3 * directions[:, 2])
    at_75_mhz = emission * wrong * (75 / 408) ** -2.55 + CMB_K
    index = 2.56 - 0.12 * plane + 0.05 * spur
    return DriftScan(
        SkyMap(ra, dec, emission + CMB_K, 408.0),
        dipole_beam(),
        Site(-26.7),
        [24 * (i + 0.5) / spectra for i in range(spectra)],
        true_map=SkyMap(ra, dec, at_75_mhz, 75.0, index, curvature=-0.04),
    )


def dipole_beam(height_m: float = 0.9, ground_m: float = 5.0) -> Beam:
    """A short north-south dipole over a ground plane of that radius, from 40 to 200 MHz."""
    freq, azimuth, elevation = np.arange(40, 201, 2.5), np.arange(0, 360, 10), np.arange(0, 91, 3)
    north, _, up = unit_vectors(*np.meshgrid(azimuth, elevation)).T
    wavenumber = (2 * np.pi * freq / _METRES_MHZ)[:, None, None]
    edge = 1 + 0.02 * np.cos(wavenumber * ground_m * (1 - up**2))
    gain = (1 - north**2) * np.sin(wavenumber * height_m * up) ** 2 * edge
    return Beam(freq, azimuth, elevation, gain)
