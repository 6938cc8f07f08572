"""Builds every sky of a run file: its `[sky]` or `[skies.NAME]` tables, and their groups."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxcal.data import Receiver
from jaxcal.data.limits import MAX_SKIES, check_limit
from jaxcal.data.observation import SKY, AnySky
from jaxcal.data.season.record import USED, CycleLog, Season, counted, listed
from jaxcal.errors import InputError, InputWarning, some_of
from jaxcal.formats.notes import note
from jaxcal.formats.spectra.applied import Applied, read_applied
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.formats.spectra.read import file_names, load_samples, show_spectrum
from jaxcal.formats.spectra.series import Series
from jaxcal.io.run_file.bench import Bench
from jaxcal.io.run_file.checks import blamed_on, shortfall
from jaxcal.io.run_file.schema import RunKeys, SkyKeys
from jaxcal.io.run_file.skies.antenna import KEYS, Antenna
from jaxcal.io.run_file.skies.applied import check_keys, with_modes
from jaxcal.io.run_file.skies.season import CUTS, grouped_skies
from jaxcal.io.run_file.skies.sidereal import sidereal
from jaxcal.io.run_file.skies.sky import calibrated_sky, in_band, uncalibrated_sky


class _Found(NamedTuple):
    """One sky's whole spectrum, and `where` in the run file it comes from."""

    where: str
    name: str
    keys: SkyKeys
    whole: RawSpectrum
    applied: Applied | None
    dropped: dict[str, int]


class Skies(NamedTuple):
    """By each sky's name: the sky, its unbinned spectrum in the band, and its keys."""

    skies: dict[str, AnySky]
    spectra: dict[str, RawSpectrum]
    tables: dict[str, SkyKeys]
    season: Season


def load_skies(keys: RunKeys, receiver: Receiver | None, receiver_name: str, files: Bench) -> Skies:
    """Read every sky, with a record of what became of its time samples."""
    season = Season({}, {})
    skies: dict[str, AnySky] = {}
    spectra, tables, band = {}, {}, keys.band.ends
    antennas: dict[tuple[str, bytes], Antenna] = {}
    with _condensed_warnings():
        found = list(_spectra(keys, files, receiver is None, season.logs))
        for where, name, table, whole, applied, dropped in found:
            with blamed_on(where):
                part = in_band(table, whole, band, keys.band.excluded)
                if receiver is None:
                    sky, spectra[name] = calibrated_sky(table, part, keys.treatment)
                    skies[name] = with_modes(sky, part, table.bin, applied) if applied else sky
                else:
                    shared = table.model_dump_json(include=KEYS), whole.freq.tobytes()
                    if shared not in antennas:
                        antennas[shared] = Antenna(table, whole.freq, band, files)
                    skies[name], spectra[name] = uncalibrated_sky(
                        table, part, antennas[shared], receiver, receiver_name, keys.treatment
                    )
            tables[name] = table
            season.skies[name] = {
                "samples": 1 if whole.time_weights is None else whole.time_weights.size,
                "dropped": dropped,
                # To be recorded is no effect, so this does not count as a use of the key.
                "lst_hours": sidereal(table, vars(table)["lst_hours"], whole, keys.site).range,
            }
            if finding := shortfall(part, band):
                warnings.warn(finding, InputWarning, stacklevel=2)
    return Skies(skies, spectra, tables, season)


def _spectra(
    keys: RunKeys, files: Bench, in_kelvin: bool, logs: dict[str, CycleLog]
) -> Iterator[_Found]:
    """Each sky. The log of each table that has time samples is added to `logs`."""
    names: set[str] = set()
    for where, name, table, content in _counted(keys, files, in_kelvin):
        applied = content if isinstance(content, dict) else {}
        dropped: dict[str, dict[str, int]] = {}
        with blamed_on(where):
            if isinstance(content, dict):
                groups = {each: part.spectrum for each, part in content.items()}
            else:
                groups, dropped, log = grouped_skies(name, table, content, keys.band, keys.site)
                if log is not None:
                    logs[name] = log
                    _describe(files.path(file_names(table.spectrum, files)[0][0]), groups, log)
            if twice := names & set(groups):
                raise InputError(f"the name {min(twice)!r} is used twice; rename a sky")
        names.update(groups)
        check_limit(len(names), MAX_SKIES, "skies", "the groups of the run")
        for each, spectrum in groups.items():
            yield _Found(where, each, table, spectrum, applied.get(each), dropped.get(each, {}))


def _describe(path: Path, groups: dict[str, RawSpectrum], log: CycleLog) -> None:
    skies = "one sky" if len(groups) == 1 else f"{len(groups)} skies"
    note(path, f"in all, {np.sum(log.reason == USED)} of {log.reason.size} samples make {skies}")
    if dropped := counted(log.reason):
        note(path, f"dropped: {listed(dropped)}")
    show_spectrum(path, next(iter(groups.values())))


def _counted(
    keys: RunKeys, files: Bench, in_kelvin: bool
) -> list[tuple[str, str, SkyKeys, RawSpectrum | Series | dict[str, Applied]]]:
    """Each table with what its file holds. Too many skies are refused before any is built."""
    tables = keys.skies or ({} if keys.sky is None else {SKY: keys.sky})
    counts = {name: t.groups if isinstance(t.groups, int) else 1 for name, t in tables.items()}
    total = sum(counts.values())
    check_limit(total, MAX_SKIES, "skies", "the groups of the run")
    found: list = []
    for name, table in tables.items():
        where = f"skies.{name}" if keys.skies else SKY
        with blamed_on(where):
            applied = _applied(name, table, files) if in_kelvin else {}
            content = applied or load_samples(table.spectrum, files)
        if isinstance(content, dict):
            total += len(content) - counts[name]
        elif table.groups == "each" and isinstance(content, Series):
            is_cut = any(getattr(table, key) is not None for key in CUTS)
            total += 0 if is_cut else content.times - counts[name]
        check_limit(total, MAX_SKIES, "skies", "the groups of the run")
        found.append((where, name, table, content))
    return found


def _applied(name: str, keys: SkyKeys, files: Bench) -> dict[str, Applied]:
    """The skies in a file from `jaxcal apply`, by name; none for any other file."""
    names = file_names(keys.spectrum, files)[0]
    if keys.spectrum.file is None or not (parts := files.parse(names[0], read_applied)):
        return {}
    if len(names) > 1:
        raise InputError(f"{names[0]} cannot be joined to other files; give each a [skies.NAME]")
    check_keys(keys, next(iter(parts.values())))
    return {name + suffix: part for suffix, part in parts.items()}


@contextmanager
def _condensed_warnings() -> Iterator[None]:
    """Of the warnings that differ only in their file and numbers, give one and name the rest."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield
    alike: dict[str, list[str]] = {}
    for warning in caught:
        if not issubclass(warning.category, InputWarning):
            warnings.warn(warning.message, stacklevel=2)
            continue
        text = str(warning.message)
        finding = "" if "left out" in text else text.partition(": ")[2]
        alike.setdefault(re.sub(r"[-\d.,]+ ?", "", finding) or text, []).append(text)
    for texts in alike.values():
        first, *rest = dict.fromkeys(texts)
        others = [re.sub(r"^.* \((.*)\)$", r"\1", text.partition(": ")[0]) for text in rest]
        for text in [f"{first} (likewise {some_of(others)})"] if len(rest) > 2 else [first, *rest]:
            warnings.warn(text, InputWarning, stacklevel=2)
