"""Warnings for the keys of a run file that have no effect.

A key has no effect if nothing read it while the data were loaded, the model was built or the fit
ran. A new key is covered without any change here; an entry in `_REASONS` only makes its warning
more helpful.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any

from jaxcal._reads import Reads, no_effect
from jaxcal.formats.keys import Keys
from jaxcal.io.run_file.schema import RunKeys

#: The tables that are not about the data, and are checked by what they are given to.
NOT_DATA = {"model", "priors", "sampler", "systematics"}
_Path = tuple[str, ...]

_NO_SOURCES = "it applies only to a run with laboratory sources"
_NO_BEAM = (
    'it is used only with model.foreground = "map", or by a sky that has a beam and no '
    "beam_correction"
)
# The first pattern that matches a key gives the reason. "sky" stands for any "skies.NAME" too.
_REASONS = {
    "analyser*": "no reflection uses it, so one may have been left uncorrected",
    "lines*": "no reflection uses it, so one may have been left uncorrected",
    "kits*": "no analyser in use has this kit, so one may be taking its standards as ideal",
    "sky.beam.reference_mhz": 'model.foreground = "map" needs no beam correction',
    "sky.beam.errors*": 'the errors of a beam are fitted only with model.foreground = "map"',
    "sky.lst_hours": f"{_NO_BEAM}; and groups have their own, where their samples have LSTs",
    "sky.outlier_sigma": "it applies only to a sky that has time samples",
    "site.epoch": "it applies only to a map, for skies that have no times",
    "site.longitude_deg": "it applies only to skies that have times",
    "*.loss_temperature*": "it applies only beside a loss or a cable, in a run with sources",
    **dict.fromkeys(["sky.beam", "sky.rotation_deg", "map", "site"], _NO_BEAM),
    **dict.fromkeys(
        ["sky.s11", "sky.loss", "sky.cable", "sky.beam_correction", "sky.calibrated_with"],
        "with no sources, the sky is fitted as it is",
    ),
    **dict.fromkeys(["receiver", "band.bin", "band.channel_correlation"], _NO_SOURCES),
    **dict.fromkeys(["model.?_terms", "model.cables", "model.variance"], _NO_SOURCES),
    "model.drift": _NO_SOURCES,
    "model.cable_variance_factor": 'it applies only to sources with model.cables = "downweighted"',
    "model.cable_phase_error": 'it applies only to sources with model.cables = "inferred"',
    "model.cables_s*": 'it applies only to sources with model.cables = "simulated"',
    "model.foreground_terms": "it applies only to a sky whose foreground is a series, not a map",
    **dict.fromkeys(["model.foreground", "model.signal"], "the run has no sky"),
    "sampler.*": "the method of this fit does not use it, at least for this model",
    "*.spectrum.*": "a file of this format does not need it",
    "*": "nothing in this run uses it, given the other keys",
}


def unused_data_keys(keys: RunKeys, reads: Reads) -> list[str]:
    """A warning for the keys about the data that nothing read. A whole table is named as one."""
    names: list[_Path] = []
    for name, table in _entries(keys):
        if name not in NOT_DATA:
            # Skies inherit keys, and a key that any of them uses has an effect.
            inside = _unread(table, (name,), reads, shared=name == "skies")[0]
            is_whole_group = isinstance(table, Mapping) and inside == [(name,)]
            names += [(name, each) for each in table] if is_whole_group else inside
    return _warnings(_as_written(names, len(keys.skies)))


def unused_settings(table: str, given: Iterable[str], settings: object, reads: Reads) -> list[str]:
    """A warning for the keys of `[model]` or `[sampler]` that nothing read from `settings`."""
    # The model may read a copy of the settings.
    unread = [name for name in given if not reads.has(settings, name, shared=True)]
    return _warnings([(table, name) for name in unread])


def _unread(table: Any, path: _Path, reads: Reads, shared: bool) -> tuple[list[_Path], bool]:
    """The keys in a table, or in a list or mapping of them, that were not read; and if any was."""
    shared = shared or reads.is_shared(table)
    unread: list[_Path] = []
    any_read = False
    for name, value in _entries(table):
        if _holds_tables(value):
            inside, was_read = _unread(value, (*path, name), reads, shared)
        else:
            was_read = reads.has(table, name, shared)
            inside = [] if was_read else [(*path, name)]
        unread += inside
        any_read |= was_read
    return ([path] if unread and not any_read else unread), any_read


def _entries(table: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(table, Keys):
        given = table.model_fields_set
        yield from ((name, value) for name, value in vars(table).items() if name in given)
    elif isinstance(table, Mapping):
        yield from table.items()
    elif isinstance(table, list):
        yield from ((str(index), value) for index, value in enumerate(table))


def _holds_tables(value: Any) -> bool:
    return isinstance(value, Keys) or any(isinstance(each, Keys) for _, each in _entries(value))


def _as_written(paths: list[_Path], skies: int) -> list[_Path]:
    """A key that has no effect in any of several skies is named once, as a key of `[sky]`."""
    counts = Counter(path[2:] for path in paths if path[0] == "skies")
    everywhere = {key for key, count in counts.items() if count == skies > 1}
    named = [("sky", *p[2:]) if p[0] == "skies" and p[2:] in everywhere else p for p in paths]
    return list(dict.fromkeys(named))


def _warnings(paths: list[_Path]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for path in paths:
        general = ".".join(("sky", *path[2:]) if path[0] == "skies" else path)
        reason = next(text for pattern, text in _REASONS.items() if fnmatchcase(general, pattern))
        by_reason.setdefault(reason, []).append(".".join(path))
    return [each for reason, names in by_reason.items() for each in no_effect(names, reason)]
