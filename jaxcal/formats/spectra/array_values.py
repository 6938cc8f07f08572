"""A spectrum's arrays in the units that they state."""

from collections.abc import Sequence

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_files import ArrayFile, leaf, member, parent
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.spectra import raw_spectrum as raw
from jaxcal.formats.tables.columns import bare
from jaxcal.formats.units import Unit, parse_unit

_KINDS = ("temperature", "power", "decibel", "ratio")
_NO_UNIT = ("", "1", "none", "na", "q", "ratio", "dimensionless", "unitless", "linear", "au", "arb")


class SpectrumUnits:
    """What the value or the three powers are, and the array of their noise if there is one."""

    def __init__(
        self, file: ArrayFile, chosen: Sequence[str], spread: str | None, given: str | None
    ) -> None:
        self._name = str(file.path)
        self._units = [parse_unit(given) if given else _stated(file, name) for name in chosen]
        self.unit = self._of_ratio(chosen) if len(chosen) == 3 else self._of_value(file, chosen[0])
        if spread is not None:
            self._spread = heading = file.heading(spread)
            self._is_sigma = heading.quantity == "sigma" or bare(leaf(spread)) in raw.SIGMA_NAMES
            self._is_sigma |= heading.kind == "temperature" and heading.quantity != "variance"
            if (heading.kind or "").startswith("temperature") and self.unit == "q":
                raise InputError(
                    f"{file.path}: {spread} is in kelvin, but the spectrum is q; choose with "
                    "`columns`"
                )
            what = "inverse variance" if heading.quantity == "precision" else "variance"
            what = "standard deviation" if self._is_sigma else what
            note(file.path, f"{what}: {spread}{_in(heading.unit)}")

    def _of_ratio(self, chosen: Sequence[str]) -> raw.Unit:
        units, labels = self._units, ", ".join(chosen)
        if len(set(units)) > 1 and not all(unit and unit.kind in _KINDS for unit in units):
            raise InputError(
                f"{self._name}: {labels} do not all state a unit of power; give `unit`"
            )
        symbols = " and ".join(dict.fromkeys(u.symbol for u in units if u)) or "linear units"
        note(self._name, f"q from source, load and noise source: {labels}, in {symbols}")
        return "q"

    def _of_value(self, file: ArrayFile, name: str) -> raw.Unit:
        stated, names = self._units[0], {bare(leaf(name)), file.heading(name).name}
        if stated and stated.kind not in _KINDS:
            raise InputError(
                f"{file.path}: {name} is in {stated.symbol}, but a spectrum is q, a temperature or "
                "a power; choose another with `columns`, or give `unit`"
            )
        unit: raw.Unit = "K" if names.intersection(raw.KELVIN_NAMES) else None
        if stated and stated.kind == "temperature":
            unit = "K"
        elif names.intersection(raw.Q_NAMES):
            unit = "q"
        elif stated and stated.kind != "ratio":
            unit = "power"
        what = {"K": "a temperature", "q": "q", "power": "a power", None: "the value"}[unit]
        note(file.path, f"{what}: {name}{_in(stated)}")
        return unit

    def values(self, arrays: Sequence[np.ndarray], check: bool) -> np.ndarray:
        """q, kelvin or linear power. With `check`, powers that cannot be right are refused."""
        linear = [u.convert(a) if u else a for u, a in zip(self._units, arrays, strict=True)]
        if len(linear) == 1:
            return linear[0]
        if check:
            raw.require_linear(linear[1], self._name)
            raw.require_noise_source_on(linear[1], linear[2], self._name)
            if not any(self._units):
                raw.warn_if_decibels(linear[1], linear[2], self._name)
        return raw.power_ratio(*linear)

    def variance(self, spread: np.ndarray, values: np.ndarray) -> np.ndarray:
        """In the square of the values' unit. An array that states none shares the value's."""
        shared = self._units[0] if len(self._units) == 1 else None
        unit = self._spread.unit or shared
        with np.errstate(all="ignore"):
            if self._spread.quantity == "precision":
                spread = 1 / spread
            elif self._is_sigma:
                spread = spread * abs(spread)
            if unit is None:
                return spread
            if unit.kind == "decibel":
                return spread * (values * np.log(10) / 10) ** 2
            relative = values**2 if unit.kind == "ratio" and unit != shared else 1
            return spread * relative * unit.scale ** (1 if unit.kind == "temperature²" else 2)


def _in(unit: Unit | None) -> str:
    return f", in {unit.symbol}" if unit else ""


def _stated(file: ArrayFile, name: str) -> Unit | None:
    """The array's own unit, or else one that its group states for its data."""
    heading, text = file.heading(name), file.unit(name)
    if text and parse_unit(text) is None and not bare(text).startswith(("arb", "uncal")):
        if bare(text) not in _NO_UNIT:
            warn_about(file.path, f"the unit of {name}, {text!r}, is not understood; give `unit`")
    elif not text and heading.lone_letter and heading.unit and heading.unit.offset:
        return None  # "antenna_c" is the third antenna: spectra are not kept in Celsius
    if heading.unit or text or heading.name in raw.Q_NAMES:
        return heading.unit
    keys = ("unit", "units", "data_unit", "data_units")
    texts = (text for key in keys for text in file.texts(member(parent(name), key)))
    return next((u for u in map(parse_unit, texts) if u and u.kind in _KINDS), None)
