"""The units and the TeX labels of parameters."""

import re

_SYMBOLS = {"A": "A", "nu0": r"\nu_0", "w": "w", "tau": r"\tau"}
_SERIES = {
    "t_ns": r"T_\mathrm{NS}",
    "t_load": r"T_\mathrm{L}",
    "t_unc": r"T_\mathrm{unc}",
    "t_cos": r"T_\mathrm{cos}",
    "t_sin": r"T_\mathrm{sin}",
}
_TERM = re.compile(rf"({'|'.join(_SERIES)})_(\d+)")
_AMPLITUDE = r"(t_ns|t_load|t_unc|t_cos_sin|foreground|departure\.\w+|drift\.waves)\.amplitude"
# An instrument's name, or "drift", may come first.
_IN_KELVIN = re.compile(rf"(.+\.)?({_TERM.pattern}|{_AMPLITUDE}|common_noise\.level)")
_UNITS = {"A": "K", "nu0": "MHz", "w": "MHz"}
_OF_SYSTEMATICS = {"period": "MHz", "length": "MHz", "delay_ns": "ns"}
_OF_SKY_ERRORS = {"amplitude": "K", "length": "MHz", "period": "MHz", "centre": "MHz"}
_ESCAPES = {each: "\\" + each for each in " _$%#{}"} | {
    "\\": r"\backslash{}",
    "^": r"\wedge{}",
    "~": r"\sim{}",
    "-": "{-}",
}


def is_of_sky_errors(name: str) -> bool:
    """Whether a parameter belongs to one hypothesis, so that it means little in their average."""
    return name.startswith("sky_errors.")


def unit_of(name: str) -> str:
    """The unit of a built-in parameter, or nothing."""
    if _IN_KELVIN.fullmatch(name):
        return "K"
    owner, _, own_name = name.rpartition(".")
    if is_of_sky_errors(name):
        return _OF_SKY_ERRORS.get(own_name, "")
    return (_OF_SYSTEMATICS if owner else _UNITS).get(own_name, "")


def name_and_unit(name: str, hypothesis: str | None = None) -> str:
    """Such as "A [K]". A hypothesis's own parameter goes by its short name."""
    unit = unit_of(name) if hypothesis is None else _OF_SKY_ERRORS.get(name, "")
    return f"{name} [{unit}]" if unit else name


def tex_symbol(name: str) -> str | None:
    """The symbol of a parameter that has one, without dollar signs."""
    if term := _TERM.fullmatch(name):
        return f"{_SERIES[term[1]]}^{{({term[2]})}}"
    return _SYMBOLS.get(name)


def tex_label(name: str) -> str:
    """A parameter's symbol and unit, without dollar signs. One with no symbol is spelt out."""
    letters = (_ESCAPES.get(each, each) if each.isprintable() else r"\ " for each in name)
    symbol = tex_symbol(name) or rf"\mathrm{{{''.join(letters)}}}"
    return symbol + (rf"\;[\mathrm{{{unit}}}]" if (unit := unit_of(name)) else "")
