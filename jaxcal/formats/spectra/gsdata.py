"""The GSData of edges-analysis: a .gsh5 file, or the q and variance of a cached load spectrum.

Its arrays are [load, polarisation, time, frequency]. Each set of flags has some of those axes.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from jaxcal.data.times import Clock
from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_files import ArrayFile, leaf, member, open_arrays, parent
from jaxcal.formats.arrays.array_flags import Mark, weights_of
from jaxcal.formats.arrays.array_pieces import Layout, pieces_of
from jaxcal.formats.arrays.array_times import in_unix_seconds, plausible
from jaxcal.formats.keys import SpectrumFile
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.spectra import raw_spectrum as raw
from jaxcal.formats.spectra.array_spectra import frequencies
from jaxcal.formats.spectra.series import Piece, Series
from jaxcal.formats.units import parse_unit

_AXES = ("load", "pol", "time", "freq")
_POSITIONS = ("ant", "internal_load", "internal_load_plus_noise_source")
_UNITS: dict[str, raw.Unit] = {
    "power": "power",
    "uncalibrated": "q",
    "uncalibrated_temp": "K",
    "temperature": "K",
}


class Place(NamedTuple):
    """The groups that hold one GSData's arrays and its description."""

    data: str
    about: str


def find_gsdata(file: ArrayFile) -> Place | None:
    """Where the file's GSData is, if it has one."""
    places = []
    for name in file.names:
        if leaf(name) == "data" and len(file.stored(name).shape) == 4:
            group = parent(name)
            for about in (group, member(parent(group), "metadata")):
                if member(about, "freqs") in file.names and leaf(group) != "variance":
                    places.append(Place(group, about))
    if len(places) > 1:
        groups = ", ".join(parent(place.data) or "/" for place in places[:20])
        raise InputError(f"{file.path} holds several spectra; choose with `group` from: {groups}")
    return places[0] if places else None


def read_gsdata(file: ArrayFile, place: Place, keys: SpectrumFile) -> Series:
    """Time samples, weighted by `nsamples`, less those that any set of flags marks in any load."""
    path, data = file.path, member(place.data, "data")
    if keys.weights is not None or keys.flags is not None or keys.freq_column is not None:
        raise InputError(f"{path} names its own flags: leave out weights, flags and freq_column")
    shape = file.stored(data).shape
    freq = frequencies(file, member(place.about, "freqs"), keys.freq_unit)
    if shape[3] != freq.size or 0 in shape:
        raise InputError(f"{path}: {data} has shape {shape}, but there are {freq.size} frequencies")
    layout, (loads, pol) = Layout(*shape[2:]), _selection(file, place, keys)
    unit = "q" if len(loads) == 3 else _unit(file, place, keys)
    given = parse_unit(keys.unit or "")
    marks = _marks(file, place, loads, pol)
    model, residuals = (_present(file, place.data, name) for name in ("model", "residuals"))
    smooth = (model or residuals) if len(loads) == 1 and layout.times > 1 else None
    spread = member(parent(place.data), "variance") if leaf(place.data) == "q" else ""
    variance, count = (_present(file, spread, n) if spread else None for n in ("data", "nsamples"))
    note(path, f"a GSData of edges-analysis: {layout.times} times of {layout.channels} channels")
    if smooth:
        note(path, "the residuals to its model are averaged, and the mean model is added back")
    if variance and count:
        note(path, f"variance: {variance}, divided by {count}")
    if spread and (loss := _present(file, parent(parent(place.data)), "loss")):
        lost = 1 - file[loss].min(initial=1)
        if lost > 0:
            note(
                path, f"it states a loss of up to {lost:.2%}, which applies only if given as `loss`"
            )

    def pieces() -> Iterator[Piece]:
        with open_arrays(path) as again:
            readers = [pieces_of(again, data, layout, (load, pol)) for load in loads]
            models, variances, counts = (
                pieces_of(again, name or "", layout, (loads[0], pol))
                for name in (smooth, variance, count)
            )
            for weights in weights_of(again, marks, layout):
                arrays = [next(reader) for reader in readers]
                piece = Piece(arrays[0], weights)
                if smooth:
                    fit = next(models) if model else arrays[0] - next(models)
                    piece = piece._replace(model=_bridged(given.convert(fit) if given else fit))
                if variance and count:
                    with np.errstate(all="ignore"):
                        piece = piece._replace(variance=next(variances) / next(counts))
                arrays = [given.convert(array) if given else array for array in arrays]
                yield piece._replace(values=raw.power_ratio(*arrays) if loads[1:] else arrays[0])

    @cache
    def clock() -> Clock:
        with open_arrays(path) as again:
            return _clock(again, place, layout.times, loads[0])

    holds = {"weights": True, "model": smooth, "variance": variance and count}
    series = Series(str(path), freq, layout.times, pieces, unit, clock=clock)
    return replace(series, holds=frozenset(name for name in holds if holds[name]))


def _clock(file: ArrayFile, place: Place, samples: int, load: int) -> Clock:
    """Times are Julian dates, [time, load], which a cached spectrum keeps in two parts."""
    name = member(place.about, "times" if samples > 1 else "time_ranges")
    parts = [each for each in (name, f"{name}/jd1", f"{name}/jd2") if each in file.names]
    if not parts or any(file.stored(each).shape[:1] != (samples,) for each in parts):
        return Clock()
    days = np.sum([file[each][:, load] for each in parts], axis=0).ravel()
    where = f"{file.path}: {name}"
    lsts = _present(file, place.about, "lsts") if samples > 1 else None
    hours = file[lsts][:, load] if lsts else None
    return Clock(plausible(in_unix_seconds(days, "JD", where), where), hours)


def _present(file: ArrayFile, group: str, name: str) -> str | None:
    return member(group, name) if member(group, name) in file.names else None


def _selection(file: ArrayFile, place: Place, keys: SpectrumFile) -> tuple[list[int], int]:
    """The three switch positions or the one load, and the polarisation, as `columns` may name."""
    counts = file.stored(member(place.data, "data")).shape[:2]
    loads = file.texts(member(place.about, "loads"))[: counts[0]]
    pols = file.texts(member(place.about, "pols")) or file.texts(f"{place.about}/telescope/pols")
    pols = [pol.casefold() for pol in pols] if len(pols) == counts[1] else []
    pols = pols or [f"pol{index}" for index in range(counts[1])]
    given = [str(column) for column in keys.columns or ()]
    chosen = [name for name in given if name.casefold() not in pols]
    if not chosen and set(_POSITIONS) <= set(loads):
        chosen = list(_POSITIONS)
    if (len(chosen) not in (1, 3) or not set(chosen) <= set(loads)) and (chosen or counts[0] > 1):
        raise InputError(
            f"{file.path}: `columns` takes one of its loads ({', '.join(loads)}), or three in the "
            "order source, load, load with noise source"
        )
    pol = [pols.index(name.casefold()) for name in given if name.casefold() in pols]
    if len(pol) != 1 and counts[1] > 1:
        raise InputError(f"{file.path}: choose one of {', '.join(pols)} with `columns`")
    if len(chosen) == 3:
        note(file.path, f"q from source, load and noise source: {', '.join(chosen)}")
    return [loads.index(name) for name in chosen] or [0], pol[0] if pol else 0


def _unit(file: ArrayFile, place: Place, keys: SpectrumFile) -> raw.Unit:
    stated = "".join(file.texts(member(place.about, "data_unit")))
    if given := parse_unit(keys.unit or ""):
        return "K" if given.kind == "temperature" else "power"
    if stated not in _UNITS:
        raise InputError(f"{file.path}: its data_unit, {stated!r}, is not understood; give `unit`")
    if stated == "uncalibrated_temp" and keys.t_ns is None:
        warn_about(file.path, "its temperatures are not calibrated; give their t_load and t_ns")
    if stated == "temperature" and keys.t_ns is not None:
        warn_about(file.path, "its temperatures are calibrated, so need calibrated_with, not t_ns")
    note(file.path, f"its data_unit is {stated!r}, so it holds {_UNITS[stated]}")
    return _UNITS[stated]


def _marks(file: ArrayFile, place: Place, loads: list[int], pol: int) -> list[Mark]:
    names = file.texts(member(place.about, "loads"))

    def label(what: str, load: int) -> str:
        return f"{what} of {names[load]}" if loads[1:] else what

    count = _present(file, place.data, "nsamples")
    marks = [Mark(count, "count", (i, pol), label=label("nsamples", i)) for i in loads if count]
    sets, read = member(place.data, "flags"), set()
    for name in file.names:
        if name.startswith(f"{sets}/") and leaf(name) == "flags" and "/history/" not in name:
            own = parent(name)[len(sets) + 1 :]
            own = own.removesuffix("/data") if place.data != place.about else own
            axes, rank = file.texts(member(parent(name), "axes")), len(file.stored(name).shape)
            if axes != [axis for axis in _AXES if axis in axes] or len(axes) != rank:
                raise InputError(f"{file.path}: the flags {own!r} do not state their axes")
            for load in loads if "load" in axes else loads[:1]:
                at = (load,) * ("load" in axes) + (pol,) * ("pol" in axes)
                what = label(f"flag {own!r}", load) if "load" in axes else f"flag {own!r}"
                marks.append(Mark(name, "flag", at, "freq" not in axes, what))
            read.add(own)
    if unread := set(file.texts(f"{sets}/names")) - read:
        raise InputError(
            f"{file.path}: the flags {min(unread)!r} are not stored as plain arrays; "
            "save the file again with a newer pygsdata"
        )
    return marks


def _bridged(model: np.ndarray) -> np.ndarray:
    """A model that is recovered from residuals has gaps where the data have."""
    known, place = np.isfinite(model), np.arange(model.shape[1])
    model = model.copy()
    for row in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
        model[row] = np.interp(place, place[known[row]], model[row, known[row]])
    return model
