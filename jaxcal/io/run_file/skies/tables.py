"""Builds every sky of a run file: its `[sky]` or `[skies.NAME]` tables, and their groups."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcal.data import Receiver, grids
from jaxcal.data.limits import MAX_SKIES, check_limit
from jaxcal.data.observation import SKY, AnySky
from jaxcal.data.reduction.variance import MIN_CHANNELS
from jaxcal.errors import InputError, InputWarning, some_of
from jaxcal.formats.spectra.applied import Applied, read_applied
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.formats.spectra.read import load_spectrum
from jaxcal.formats.spectra.time_samples import in_groups
from jaxcal.io.run_file.bench import Bench
from jaxcal.io.run_file.checks import blamed_on, shortfall
from jaxcal.io.run_file.schema import BandKeys, RunKeys, SkyKeys
from jaxcal.io.run_file.skies.antenna import KEYS, Antenna
from jaxcal.io.run_file.skies.applied import check_keys, with_modes
from jaxcal.io.run_file.skies.sky import calibrated_sky, in_band, uncalibrated_sky


class _Found(NamedTuple):
    """One sky's whole spectrum, and `where` in the run file it comes from."""

    where: str
    name: str
    keys: SkyKeys
    whole: RawSpectrum
    applied: Applied | None


def load_skies(
    keys: RunKeys, receiver: Receiver | None, receiver_name: str, files: Bench
) -> tuple[dict[str, AnySky], dict[str, RawSpectrum], dict[str, SkyKeys]]:
    """By each sky's name: the sky, its unbinned spectrum in the band, and its keys."""
    skies: dict[str, AnySky] = {}
    spectra, tables, band = {}, {}, keys.band.ends
    antennas: dict[tuple[str, bytes], Antenna] = {}
    with _condensed_warnings():
        found = list(_spectra(keys, files, in_kelvin=receiver is None))
        widths = {each.calibration: each.modes.shape[1] for *_, each in found if each}
        for where, name, table, whole, applied in found:
            with blamed_on(where):
                part = in_band(table, whole, band, keys.band.excluded)
                if receiver is None:
                    sky, spectra[name] = calibrated_sky(table, part, keys.treatment)
                    skies[name] = (
                        with_modes(sky, part, table.bin, applied, widths) if applied else sky
                    )
                else:
                    shared = table.model_dump_json(include=KEYS), whole.freq.tobytes()
                    if shared not in antennas:
                        antennas[shared] = Antenna(table, whole.freq, band, files)
                    skies[name], spectra[name] = uncalibrated_sky(
                        table, part, antennas[shared], receiver, receiver_name, keys.treatment
                    )
            tables[name] = table
            if finding := shortfall(part, band):
                warnings.warn(finding, InputWarning, stacklevel=2)
    return skies, spectra, tables


def _spectra(keys: RunKeys, files: Bench, in_kelvin: bool) -> Iterator[_Found]:
    names: set[str] = set()
    for where, name, table, content in _counted(keys, files, in_kelvin):
        applied = content if isinstance(content, dict) else {}
        with blamed_on(where):
            if isinstance(content, dict):
                groups = {each: part.spectrum for each, part in content.items()}
            else:
                groups = (
                    _groups(name, table, content, keys.band) if table.groups else {name: content}
                )
            if twice := names & set(groups):
                raise InputError(f"the name {min(twice)!r} is used twice; rename a sky")
        names.update(groups)
        for each, spectrum in groups.items():
            yield _Found(where, each, table, spectrum, applied.get(each))


def _counted(
    keys: RunKeys, files: Bench, in_kelvin: bool
) -> list[tuple[str, str, SkyKeys, RawSpectrum | dict[str, Applied]]]:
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
            content = applied or load_spectrum(table.spectrum, files)
        if isinstance(content, dict):
            total += len(content) - counts[name]
        elif table.groups == "each" and content.series is not None:
            total += content.series.times - counts[name]
        check_limit(total, MAX_SKIES, "skies", "the groups of the run")
        found.append((where, name, table, content))
    return found


def _applied(name: str, keys: SkyKeys, files: Bench) -> dict[str, Applied]:
    """The skies in a file from `jaxcal apply`, by name; none for any other file."""
    listed = [keys.spectrum.file] if isinstance(keys.spectrum.file, str) else keys.spectrum.file
    if not listed or not (parts := files.parse(listed[0], read_applied)):
        return {}
    if len(listed) > 1:
        raise InputError(f"{listed[0]} cannot be joined to other files; give each a [skies.NAME]")
    check_keys(keys, next(iter(parts.values())))
    return {name + suffix: part for suffix, part in parts.items()}


def _groups(name: str, keys: SkyKeys, whole: RawSpectrum, band: BandKeys) -> dict[str, RawSpectrum]:
    """The groups that have enough channels to fit. The others keep their numbers free."""
    if (series := whole.series) is None:
        raise InputError(f"groups needs time samples, but {whole.name} holds one spectrum")
    count = keys.groups if isinstance(keys.groups, int) else series.times
    if count > series.times:
        raise InputError(f"groups is {count}, but {whole.name} has {series.times} samples")
    wanted = grids.in_band(whole.freq, band.ends)
    for ends in band.excluded + keys.excluded:
        wanted &= ~grids.in_band(whole.freq, ends)
    groups = {
        f"{name}.{number}": replace(group, name=f"{whole.name} ({name}.{number})")
        for number, group in enumerate(in_groups(series, count))
    }
    channels = {each: int(np.sum(group.used & wanted)) for each, group in groups.items()}
    most = max(channels.values())
    least = max(1, min(MIN_CHANNELS * keys.bin, most // 2), MIN_CHANNELS * (most >= MIN_CHANNELS))
    if not most:
        raise InputError(f"{whole.name} has no unflagged channel in the band")
    if sparse := [each for each in groups if channels[each] < least]:
        warnings.warn(
            f"{whole.name}: left out, for having under {least} unflagged channels in the band: "
            + ", ".join(sparse),
            InputWarning,
            stacklevel=2,
        )
    return {each: group for each, group in groups.items() if each not in sparse}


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
