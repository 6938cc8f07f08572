"""Reads a run's beams, site and map, and gives each sky its view."""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np

from jaxcal.data import Beam, Observation, Site, Sky, SkyMap, View
from jaxcal.data.drift_scan.beam_errors import BeamErrors
from jaxcal.data.drift_scan.correction import beam_corrected, needed_nodes, with_beam_correction
from jaxcal.data.observation import SKY, AnySky
from jaxcal.data.season.ephemeris import julian_year
from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files
from jaxcal.formats.sky.beams import read_beam
from jaxcal.formats.sky.maps import read_horizon, read_map
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.io.run_file.checks import blamed_on
from jaxcal.io.run_file.drift_scan_keys import BeamErrorKeys, BeamKeys, SiteKeys
from jaxcal.io.run_file.schema import RunKeys, SkyKeys
from jaxcal.io.run_file.skies.sidereal import sidereal
from jaxcal.io.run_file.skies.tables import Skies
from jaxcal.model import MapForeground
from jaxcal.physics.foregrounds import REFERENCE_MHZ


def load_drift(
    keys: RunKeys, read: Skies, observation: Observation, files: Files
) -> tuple[Observation, MapForeground | None]:
    """The map foreground; for any other, the skies with their computed corrections."""
    from_map = keys.treatment.from_map
    tables = read.tables
    if not from_map:
        tables = {name: t for name, t in tables.items() if t.beam and t.beam_correction is None}
    if not tables:
        return observation, None
    purpose = 'model.foreground = "map"' if from_map else "the beam correction from sky.beam"
    sky_map, site_in = _map_and_site(keys, files, purpose)
    beams, views, errors, skies = _Beams(files, from_map), {}, {}, {}
    for name, table in tables.items():
        sky = observation[name]
        with blamed_on(f"skies.{name}" if keys.skies else SKY):
            if table.beam is None:
                raise InputError(f"beam is missing, and {purpose} needs it")
            beam, errors[name] = beams.of(table.beam, table.rotation_deg)
            site = site_in(_epoch(sky, keys.site))
            view = views[name] = _view(beam, site, table, read.spectra[name], keys.site)
            view.to_channels(needed_nodes(sky).ravel())
            if from_map:
                skies[name] = _uncorrected(sky, table)
            else:
                reference = table.beam.reference_mhz or _reference(observation.band)
                skies[name] = beam_corrected(sky, view, sky_map, reference)
    if any(view.site.epoch is None for view in views.values()):
        warnings.warn(
            "the map is not precessed, because a sky has no time: its J2000 coordinates are 0.3° "
            "off by 2022, which can leave tens of mK; give the year of observation as site.epoch",
            InputWarning,
            stacklevel=2,
        )
    foreground = MapForeground(sky_map, views, errors) if from_map else None
    return observation.with_parts(skies), foreground


def _epoch(sky: AnySky, site: SiteKeys | None) -> float | None:
    """The year of a sky. In a hundredth of one, precession moves the map by half an arcsecond."""
    if sky.time is None:
        return None if site is None else site.epoch
    return round(julian_year(float(np.mean(sky.time))), 2)


def _view(
    beam: Beam, site: Site, keys: SkyKeys, spectrum: RawSpectrum, site_keys: SiteKeys | None
) -> View:
    is_own = keys.groups is not None and spectrum.lst_hours is not None
    hours, weights = sidereal(keys, None if is_own else keys.lst_hours, spectrum, site_keys)
    if hours is None:
        raise InputError(
            "the sky has no sidereal time: give lst_hours, a number or [start, stop]; or give "
            "site.longitude_deg, and times for its samples or a `time` of under a day"
        )
    return (
        View(beam, site, np.squeeze(hours))
        if weights is None
        else View.of_samples(beam, site, hours, weights)
    )


def _map_and_site(
    keys: RunKeys, files: Files, purpose: str
) -> tuple[SkyMap, Callable[[float | None], Site]]:
    """The map, and the site at any epoch. Skies of one epoch get one object."""
    if keys.map is None or keys.site is None or (latitude := keys.site.latitude_deg) is None:
        missing = "map.file" if keys.map is None else "site.latitude_deg"
        raise InputError(f"{missing} is missing, and {purpose} needs it")
    with blamed_on("map"):
        sky_map = read_map(files.path(keys.map.file), **keys.map.model_dump(exclude={"file"}))
    with blamed_on("site.horizon"):
        given = keys.site.horizon
        horizon = read_horizon(files.path(given)) if isinstance(given, str) else given
        checked = Site(latitude, horizon).horizon
    return sky_map, cache(lambda epoch: Site(latitude, checked, epoch=epoch))


def _reference(band: tuple[float, float]) -> float:
    return REFERENCE_MHZ if band[0] <= REFERENCE_MHZ <= band[1] else sum(band) / 2


def _uncorrected(sky: AnySky, keys: SkyKeys) -> AnySky:
    """The map foreground holds the beam, so a stated correction can serve only to undo itself."""
    if keys.beam_correction is None:
        return sky
    if keys.calibrated_with is None or not isinstance(sky, Sky):
        raise InputError(
            'model.foreground = "map" includes the beam, which beam_correction would count '
            "twice: leave it out, and give a spectrum that has not been corrected"
        )
    return with_beam_correction(sky, np.ones(needed_nodes(sky).shape))


class _Beams:
    """Skies with the same keys get the same objects, and so share their beam's errors."""

    def __init__(self, files: Files, with_errors: bool) -> None:
        self._files = files
        self._with_errors = with_errors
        self._known: dict[tuple[str, float], tuple[Beam, BeamErrors]] = {}

    def of(self, keys: BeamKeys, rotation_deg: float | None) -> tuple[Beam, BeamErrors]:
        if rotation_deg is not None and keys.rotation_deg is not None:
            raise InputError("give rotation_deg inside the beam's table or beside it, not both")
        rotation = rotation_deg or keys.rotation_deg or 0.0
        if (identity := (keys.model_dump_json(), rotation)) not in self._known:
            errors = keys.errors if self._with_errors else BeamErrorKeys()
            beam, *others = (
                read_beam(
                    [self._files.path(n) for n in names],
                    rotation,
                    freq_mhz=keys.freq_mhz,
                    request=keys.request,
                )
                for names in [keys.file, *errors.others]
            )
            widths = errors.model_dump(exclude={"others"}, exclude_none=True)
            self._known[identity] = beam, BeamErrors(**widths, others=others)
        return self._known[identity]
