"""Which of a table's columns hold a spectrum, and which its noise."""

import difflib

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.keys import SpectrumFile
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.spectra import raw_spectrum as raw
from jaxcal.formats.tables.by_frequency import value_columns
from jaxcal.formats.tables.columns import Table, bare
from jaxcal.formats.tables.flag_senses import looks_like_flags
from jaxcal.formats.tables.flags import is_about_another

_SPREADS = ("variance", "sigma", "precision")
_POSITIONS = (
    ("source", "src", "ant", "antenna", "input", "sky", "dut"),
    ("load", "ref", "reference"),
    ("noisesource", "ns", "lns", "loadns", "noise", "loadnoise", "loadnoisesource", "noisediode"),
)
# A thermometer's column may be called any of these too.
_VAGUE = ("temperature", "temperaturek", "temp", "tk", "t")


def spectrum_columns(
    table: Table, keys: SpectrumFile, flags: list[int]
) -> tuple[list[int], int | None]:
    """The value or the three powers, and the column of its noise if there is one."""
    powers = _powers(table)
    data = [i for i in table.data_columns if i not in flags]
    spreads = [i for i in data if table.headings[i].quantity in _SPREADS and i not in powers]
    others = [i for i in data if i not in spreads] or data
    if keys.columns:
        chosen = value_columns(table, keys)
        if len(chosen) > 4:
            raise InputError(
                f"{table.path}: a spectrum's columns are its value or its three powers, then "
                "optionally the variance; the frequency is not listed"
            )
        if len(chosen) in (2, 4):
            return chosen[:-1], chosen[-1]
        # A plain variance column belongs to the file's main value, not to any other that is picked.
        if chosen not in ([_named(table, others)], powers, others):
            own = set(table.headings[chosen[0]].words) - {"q", "t"}
            spreads = [i for i in spreads if own < set(table.headings[i].words) and own]
    else:
        chosen = _main_value(table, others, powers)
        if len(chosen) == 2:
            return chosen[:1], chosen[1]
    spread = _spread(table, [i for i in spreads if i not in chosen], chosen)
    _report_unused(table, keys, [i for i in data if i not in (*chosen, spread)], spread is None)
    return chosen, spread


def _report_unused(table: Table, keys: SpectrumFile, unused: list[int], lacks_noise: bool) -> None:
    if unused and table.names:
        note(table.path, f"not used: {', '.join(map(table.label, unused[:12]))}")
    for index in () if keys.columns else unused:
        if looks_like_flags(table.values[:, index]):
            warn_about(
                table.path,
                f"{table.label(index)} is not used, but looks like flags; give it as `flags` if "
                "zero is good, or as `weights` if zero is bad",
            )
    for index in unused if lacks_noise else ():
        like = difflib.get_close_matches(
            bare(table.heading(index)), ["variance", "sigma", "weight"], 1, 0.7
        )
        if like or (table.headings[index].quantity in _SPREADS and not keys.columns):
            warn_about(
                table.path,
                f"the column {table.label(index)} is not used; if it holds variances or weights, "
                "name it in `columns` or `weights`",
            )


def _powers(table: Table) -> list[int]:
    """The three switch positions, if the table has them all."""
    found = []
    for usual, positions in zip(raw.POWER_NAMES, _POSITIONS, strict=True):
        index = table.find(usual)
        if index is None:
            names = (
                "".join(word for word in heading.words if word not in ("p", "power", "psd", "pwr"))
                for heading in table.headings
            )
            matches = [i for i, name in enumerate(names) if name in positions]
            index = matches[0] if len(matches) == 1 else None
        found += [] if index is None else [index]
    return found if len(found) == 3 else []


def _named(table: Table, others: list[int]) -> int | None:
    for name in raw.Q_NAMES + raw.KELVIN_NAMES:
        if (index := table.find([name], among=others)) is not None:
            return index
    return None


def _main_value(table: Table, others: list[int], powers: list[int]) -> list[int]:
    named = _named(table, others)
    if powers and (named is None or table.headings[named].name not in raw.Q_NAMES):
        return powers
    if named is not None and not _may_be_a_thermometer(table, named, others):
        return [named]
    if len(others) == 1 or (len(others) == 2 and not table.names):
        return others
    raise InputError(
        f"{table.path}: cannot tell which of its columns ({table.listing}) is the spectrum; "
        "give `columns`"
    )


def _may_be_a_thermometer(table: Table, index: int, others: list[int]) -> bool:
    if bare(table.heading(index)) not in _VAGUE and table.headings[index].name not in _VAGUE:
        return False
    rivals = [table.headings[i] for i in others if i != index and i not in table.text]
    is_steady = np.all(table.values[:, index] == table.values[0, index])
    return any(
        is_steady
        or rival.quantity == "power"
        or rival.kind == "decibel"
        or rival.name == "spectrum"
        for rival in rivals
    )


def _spread(table: Table, spreads: list[int], chosen: list[int]) -> int | None:
    usual = table.find(raw.VARIANCE_NAMES + raw.SIGMA_NAMES, among=spreads)
    own = [i for i in spreads if not is_about_another(table, i, chosen) and i not in table.text]
    return usual if usual is not None else own[0] if len(own) == 1 else None
