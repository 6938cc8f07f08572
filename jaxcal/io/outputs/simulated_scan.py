"""The files and run-file tables of a simulated drift scan."""

import io

import numpy as np

from jaxcal.data import DriftScan, Observation, SeasonSpec, Simulation, simulate_season
from jaxcal.errors import InputError
from jaxcal.io.outputs.csv_text import columns_csv

Contents = dict[str, str | bytes]


def add_scan(scan: DriftScan, observation: Observation, files: Contents) -> list[str]:
    """Add the spectra and the stated beam and map. The lines that name them start in `[sky]`."""
    lines = _add_beam_and_map(scan, files)
    lines.append(f"epoch = {scan.site.epoch or 2000.0!r}  # the year to which the map is precessed")
    for name, view in scan.views.items():
        sky, (start, stop) = observation[name], view.lst_hours
        files[f"{name}.csv"] = columns_csv(freq_mhz=sky.freq, q=sky.q, variance=sky.variance)
        hours = start if start == stop else [start, stop]
        lines += ["", f"[skies.{name}]", f'spectrum = "{name}.csv"', f"lst_hours = {hours}"]
    return [*lines, ""]


def add_season(simulation: Simulation, season: SeasonSpec, files: Contents) -> list[str]:
    """Add a file of raw cycles for each day, and the beam and map. The lines start in `[sky]`."""
    days = simulate_season(simulation.instrument, season, int(simulation.seed))
    for number, day in enumerate(days):
        packed = io.BytesIO()
        np.savez(
            packed,
            freq_mhz=day.freq,
            time=day.time,
            p_source=day.source.astype(np.float32),
            p_load=day.load.astype(np.float32),
            p_noise_source=day.noise_source.astype(np.float32),
        )
        files[f"day_{number:03}.npz"] = packed.getvalue()
    assert simulation.instrument.drift_scan is not None
    return [
        'spectrum = "day_*.npz"',
        "sun_below_deg = -10",
        "groups = { lst_hours = 2 }",
        *_add_beam_and_map(simulation.instrument.drift_scan, files),
        f"longitude_deg = {float(season.longitude_deg)!r}",
        "",
    ]


def _add_beam_and_map(scan: DriftScan, files: Contents) -> list[str]:
    """The lines start in `[sky]`, and end in `[site]`."""
    beam, sky_map, site = scan.beam, scan.sky_map, scan.site
    if np.ptp(sky_map.index) or np.ptp(sky_map.area) or np.any(sky_map.curvature):
        raise InputError("a run file's map has pixels of equal area, one index and no curvature")
    if np.any(beam.tilt_deg):
        raise InputError("a run file cannot state a beam's tilt; tilt only the true_beam")
    packed = io.BytesIO()
    azimuth, elevation = beam.azimuth_deg, beam.elevation_deg
    np.savez(
        packed, freq_mhz=beam.freq, gain=beam.gain, azimuth_deg=azimuth, elevation_deg=elevation
    )
    files["beam.npz"] = packed.getvalue()
    files["map.csv"] = columns_csv(
        ra_deg=sky_map.ra_deg, dec_deg=sky_map.dec_deg, temperature=sky_map.temperature
    )
    lines = [
        f'beam = {{ file = "beam.npz", rotation_deg = {float(beam.rotation_deg)!r} }}',
        "",
        "[map]",
        'file = "map.csv"',
        f"freq_mhz = {float(sky_map.freq_mhz)!r}",
        f"index = {float(sky_map.index.max())!r}",
        "",
        "[site]",
        f"latitude_deg = {float(site.latitude_deg)!r}",
    ]
    if site.horizon is not None:
        files["horizon.csv"] = columns_csv(**site.horizon._asdict())
        lines.append('horizon = "horizon.csv"')
    return lines
