"""Writes a simulation as the plain files and the run file that a real instrument would need."""

import json
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal import physics
from jaxcal._arrays import Array
from jaxcal.data import Instrument, SeasonSpec, Simulation
from jaxcal.data.measurements import Sky, Source
from jaxcal.errors import InputWarning
from jaxcal.io.outputs.atomic import replacing, require_vacant
from jaxcal.io.outputs.csv_text import columns_csv
from jaxcal.io.outputs.simulated_scan import Contents, add_scan, add_season

RUN_FILE = "run.toml"
TRUTH_FILE = "truth.json"

_FOREGROUNDS = ("linlog", "linphys", "polynomial")
_SIGNALS = ("flattened_gaussian", "gaussian")


def write_simulation(
    simulation: Simulation,
    folder: str | Path,
    *,
    force: bool = False,
    inferred: bool = False,
    season: SeasonSpec | None = None,
) -> Path:
    """Write CSV files, `truth.json` and `run.toml` to a folder, and return the run file's path.

    The run file has the instrument's true orders, or with `inferred` leaves the orders and the
    noise to the fit. If any of the files exists already, nothing is written unless `force` is true.
    With a `season`, the skies of a drift scan are written as its raw cycles, a file for each day.
    """
    folder = Path(folder)
    files = _files(simulation, inferred, season)
    require_vacant(folder, files, force)
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        with replacing(folder / name) as draft:
            draft.write_bytes(content if isinstance(content, bytes) else _encoded(content))
    return folder / RUN_FILE


def _encoded(text: str) -> bytes:
    return text.encode("utf-8", "backslashreplace")


def _files(simulation: Simulation, inferred: bool, season: SeasonSpec | None) -> Contents:
    """The content of each file by its name, with the run file last."""
    observation, instrument = simulation.observation, simulation.instrument
    receiver = observation["receiver"]
    files: Contents = {"receiver_s11.csv": _reflection_csv(receiver.freq, receiver.s11)}
    lines = [
        f"# A simulated radiometer (seed {simulation.seed}); the true values are in {TRUTH_FILE}.",
        "# Paths are relative to this file. Frequencies are in MHz and temperatures in kelvin.",
        "",
        "[band]",
        f"min_mhz = {observation.band[0]!r}",
        f"max_mhz = {observation.band[1]!r}",
        "bin = 1  # laboratory channels in each top-hat bin",
        "channel_correlation = []  # of the noise, at lags 1, 2, ...; omit it to have it estimated",
        "",
        "[receiver]",
        's11 = "receiver_s11.csv"',
        "",
        '# Any number of sources. A "load" is well matched, a "cable" reflects strongly, and a',
        '# "validation" source is calibrated and reported, but not fitted.',
    ]
    for source, stem in zip(observation.sources, _stems(observation.sources), strict=True):
        lines += [
            f"[sources.{_key(source.name)}]",
            f'role = "{source.role}"',
            f"temperature = {float(source.temperature[0])!r}",
            *_add_spectrum(source, stem, files),
            "",
        ]
    sky = observation.sky
    if season is not None:
        cycles = add_season(simulation, season, files)
        lines += ["[sky]", *_add_path(observation["lst0"], "sky", files), *cycles]
    elif isinstance(sky, Sky) and instrument.drift_scan is not None:
        lines += ["[sky]  # what the skies share", *_add_path(sky, "sky", files)]
        lines += add_scan(instrument.drift_scan, observation, files)
    elif isinstance(sky, Sky):
        files["sky_beam.csv"] = columns_csv(freq_mhz=sky.freq, beam_correction=sky.beam_correction)
        lines += [
            "[sky]",
            *_add_spectrum(sky, "sky", files),
            'beam_correction = "sky_beam.csv"',
            "",
        ]
    files[TRUTH_FILE] = json.dumps(_truth(simulation), indent=2) + "\n"
    files[RUN_FILE] = "\n".join(lines + _model_lines(instrument, inferred)) + "\n"
    return files


def _add_spectrum(spectrum: Source | Sky, stem: str, files: Contents) -> list[str]:
    """Add one spectrum's files, and return the lines of the run file that name them."""
    files[f"{stem}_spectrum.csv"] = columns_csv(
        freq_mhz=spectrum.freq, q=spectrum.q, variance=spectrum.variance
    )
    return [f'spectrum = "{stem}_spectrum.csv"', *_add_path(spectrum, stem, files)]


def _add_path(spectrum: Source | Sky, stem: str, files: Contents) -> list[str]:
    freq = spectrum.freq
    files[f"{stem}_s11.csv"] = _reflection_csv(freq, spectrum.s11)
    lines = [f's11 = "{stem}_s11.csv"']
    if np.any(spectrum.loss != 1):
        files[f"{stem}_loss.csv"] = columns_csv(freq_mhz=freq, loss=spectrum.loss)
        lines += [
            f'loss = "{stem}_loss.csv"  # the fraction that the path passes',
            f"loss_temperature = {float(spectrum.loss_temperature[0])!r}",
        ]
    return lines


def _model_lines(instrument: Instrument, inferred: bool) -> list[str]:
    def order(terms: int) -> str:
        return '"auto"' if inferred else str(terms)

    lines = [
        '# An order is a number of terms, or "auto" for a long series of inferred smoothness.',
        '# The iterative method needs numbers, and noise = "stated".',
        "[model]",
        f"c_terms = {order(instrument.c_terms)}  # of T_NS and T_L",
        f"w_terms = {order(instrument.w_terms)}  # of each noise wave",
        f'noise = "{"inferred" if inferred else "stated"}"',
    ]
    if not instrument.sky_channels:
        return lines
    signal = "none" if instrument.signal is None else _name(instrument.signal, _SIGNALS)
    if instrument.drift_scan is None:
        family, terms = _name(instrument.foreground, _FOREGROUNDS), instrument.foreground_terms
        lines.append(f'foreground = "{family}"')
        lines.append(f"foreground_terms = {terms if family == 'linphys' else order(terms)}")
    else:
        lines.append('foreground = "map"')
    lines.append(f'signal = "{signal}"')
    if inferred:
        lines.append('sky_errors = "inferred"  # what the sky may hold that is not in this model')
    if signal == "none":
        return lines
    lines += ["", "[priors]", "# A uniform prior is [low, high], such as A = [0.0, 2.0]."]
    return lines + [
        f"{_key(name)} = {[float(end) for end in ends]}" for name, ends in instrument.priors.items()
    ]


def _name(function: Any, names: tuple[str, ...]) -> str:
    for name in names:
        if function is getattr(physics, name):
            return name
    warnings.warn(
        f"a run file cannot name {_label(function)}, so {RUN_FILE} fits {names[0]} in its place",
        InputWarning,
        stacklevel=5,
    )
    return names[0]


def _label(function: Any) -> str:
    return getattr(function, "__name__", type(function).__name__)


def _truth(simulation: Simulation) -> dict[str, Any]:
    instrument = simulation.instrument
    truth: dict[str, Any] = {
        "seed": int(simulation.seed),
        "noise": bool(simulation.noise),
        "band_mhz": list(simulation.observation.band),
        "legendre_coefficients": {
            name: [float(term) for term in getattr(instrument, name)]
            for name in physics.Curves._fields
        },
    }
    if instrument.sky_channels:
        parameters = {} if instrument.signal is None else instrument.signal_parameters
        truth |= {
            "foreground": _label(instrument.foreground),
            "foreground_coefficients": [float(a) for a in instrument.foreground_coefficients],
            "signal": "none" if instrument.signal is None else _label(instrument.signal),
            "parameters": {name: float(value) for name, value in parameters.items()},
        }
    if instrument.sky_channels and instrument.drift_scan is not None:
        truth |= {"foreground": "map", "foreground_coefficients": []}
    return truth


def _stems(sources: tuple[Source, ...]) -> list[str]:
    """Distinct file names that are safe on any file system, including those that ignore case."""
    stems = ["receiver", "sky"]
    for source in sources:
        stem = base = re.sub("[^a-z0-9]+", "_", source.name.lower())[:40].strip("_") or "source"
        copy = 1
        while stem in stems:
            copy += 1
            stem = f"{base}_{copy}"
        stems.append(stem)
    return stems[2:]


def _key(name: str) -> str:
    """A TOML key: bare if it can be, and otherwise quoted."""
    if re.fullmatch("[A-Za-z0-9_-]+", name):
        return name
    # JSON's escapes are TOML's too, but JSON leaves DEL bare.
    return json.dumps(name, ensure_ascii=False).replace("\x7f", "\\u007f")


def _reflection_csv(freq: Array, s11: Array) -> str:
    return columns_csv(freq_mhz=freq, real=s11.real, imag=s11.imag)
