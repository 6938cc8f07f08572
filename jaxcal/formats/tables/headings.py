"""What the name of a column or an array says: its quantity, unit, form and port."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from jaxcal.formats.tables.vocabulary import COUNT, FORMS, QUANTITIES, WHOLE_NAMES, stated_sense
from jaxcal.formats.units import FRACTION, Unit, parse_unit, spelled_out

_BRACKETED = re.compile(r"\((.*?)\)|\[(.*?)\]|\{(.*?)\}|<(.*?)>")
_PORT = re.compile(
    r"(?:(?<![a-z])|(?<=re)|(?<=im)|(?<=db)|(?<=mag))s[_(\[{]*([1-4]),?([1-4])(?!\d)"
)
# CST numbers each port's mode too, as in S2(1),1(1).
_WITH_MODES = re.compile(r"(\d)\(\d\), ?(\d)\(\d\)")
_MIXED_CASE = re.compile(r"dB(?:m|W|FS|uV)?|[kMG]?Hz|(?<![a-z])(?:[mu]K|mC|[munpf]W|[mu]V|mU|kOhm)")
_RUN_TOGETHER = re.compile(r"^(f|nu|freqs?|frequency)([kmg]?hz)$|^(temp|temperature)([kcf])$")
# Outside brackets these are more often names than units, as in p_ns and t_min.
_ALSO_NAMES = {
    "ns",
    "min",
    "ma",
    "m",
    "mu",
    "pa",
    "oc",
    "np",
    "rh",
    "v2",
    "uk",
    "fw",
    "pw",
    "hr",
    "ck",
}
_CHANNEL_WORDS = {"input", "channel", "chan", "ch", "port", "type"}
_POWER_WORDS = {"p", "p0", "p1", "p2", "source", "load", "noise", "level"}
_RELATIVE = {"rel", "relative", "frac", "fractional"}
_STATISTICS = {"avg", "ave", "average", "mean", "median", "meas", "measured", "value"}
_WIDTHS = {"width", "bandwidth", "bw", "rbw", "vbw", "resolution", "step", "delta", "df", "span"}


@dataclass(frozen=True)
class Heading:
    """A heading, understood. What it does not say is None.

    Attributes:
        words: In lower case, without the unit and the port.
        quantity: A key in `vocabulary`, or "scattering". A "flag" is non-zero where the data are
            bad; "good", "weight" and "count" are zero there; a "mask" does not say which.
        form: Of a complex number: "real", "imag", "mag", "db", "phase", "return loss", ...
        port: Such as "s11", or "s12s21" for the product.
        lone_letter: The heading ends in a bare C, F or K, which might name a channel instead.
    """

    text: str
    words: tuple[str, ...] = ()
    quantity: str | None = None
    unit: Unit | None = None
    form: str | None = None
    port: str | None = None
    lone_letter: bool = False

    @property
    def name(self) -> str:
        """The words, run together."""
        return "".join(self.words)

    @property
    def kind(self) -> str | None:
        """The kind of its unit."""
        return self.unit.kind if self.unit else None


@lru_cache(maxsize=4096)
def parse_heading(text: str, unit: str | None = None) -> Heading:
    """Understand one heading. `unit` is one stated beside it, as by an attribute."""
    plain = _MIXED_CASE.sub(lambda match: f" {match[0].lower()} ", spelled_out(text[:200]))
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold()
    plain = _WITH_MODES.sub(r"\1,\2", plain)
    port = "".join(sorted({f"s{a}{b}" for a, b in _PORT.findall(plain)})) or None
    squared = re.search(r"(\^|\*\*|\|)\s*2|squared", plain) is not None
    if squared and port in ("s12", "s21") and "|" not in plain:
        port, squared = "s12s21", False
    stated, plain = _enclosed_unit(_PORT.sub(" ", plain))
    stated = (parse_unit(unit) if unit else None) or stated
    words = _words(plain)
    lone = False
    if stated is None:
        stated, words, lone = _unit_among(words)
    quantity = "scattering" if port else _quantity(words, stated)
    if port and _quantity(words, None) in ("flag", "good", "mask", "weight", "sigma", "variance"):
        quantity = _quantity(words, None)
    if quantity in ("flag", "good", "mask"):
        quantity = stated_sense(text) or _negated(quantity, words)
    elif quantity == "sigma" and (squared or "sq" in words):
        quantity = "variance"
    if quantity in ("sigma", "variance") and not _RELATIVE.isdisjoint(words):
        stated = stated or FRACTION
    form = "phase" if "∠" in text else _form(words, stated, text.count("|") == 2)
    form = "mag²" if squared and form == "mag" else form
    return Heading(text, tuple(words), quantity, stated, form, port, lone)


def parse_headings(names: Sequence[str]) -> tuple[Heading, ...]:
    """Understand headings together: beside "Sensor A", the C of "Sensor C" is no unit."""
    split = [re.fullmatch(r"(.*?)(?<![a-z])([a-z])\W*", name[:200].casefold()) for name in names]
    lettered = {match[1] for match in split if match and match[2] in "abdeg"}
    headings: list[Heading] = []
    for name, match in zip(names, split, strict=True):
        heading = parse_heading(name)
        if match and match[1] in lettered and match[2] in "cfk" and not match[1].endswith("("):
            heading = Heading(name, tuple(_words(name.casefold())))
        before = headings[-1] if headings else heading
        if before.port and not heading.port and heading.form in ("phase", "imag"):
            heading = replace(heading, port=before.port, quantity=before.quantity)
        if before.name in ("r", "rs") and heading.name in ("x", "xs", "jx"):
            headings[-1] = replace(before, quantity="resistance", form="real")
            heading = replace(heading, quantity="resistance", form="imag")
        headings.append(heading)
    return tuple(headings)


def _negated(sense: str, words: list[str]) -> str:
    """The opposite sense for "not_flagged" and "rfi_free"."""
    if {"not", "non", "free"}.isdisjoint(words) and "no" not in words[:-1]:
        return sense
    return {"flag": "good", "good": "flag"}.get(sense, sense)


def _words(plain: str) -> list[str]:
    plain = re.sub(r"(?<=k)\s*(\^|\*\*)\s*2", "2", plain)
    plain = re.sub(r"(?<![a-z])(m|milli|)[\s_]*deg[\s_]*([cfk])(?![a-z])", r" \1deg\2", plain)
    plain = re.sub(r"(?<![a-z])(return|insertion)[\s_-]*loss", r"\1loss", plain)
    plain = re.sub(r"(?<![a-z])(log|lin)[\s_]*mag", r"\1mag", plain)
    plain = re.sub(r"(/|(?<![a-z])per)[\s_]*[kmg]?hz", lambda m: _per_hertz(m, plain), plain)
    words: list[str] = []
    for word in re.findall(r"[^\W_]+", plain):
        parts = _RUN_TOGETHER.match(word)
        words += filter(None, parts.groups()) if parts else [word]
    return words


def _per_hertz(match: re.Match[str], plain: str) -> str:
    """Keep the unit of "f/MHz", and drop the bandwidth of "dBm/Hz"."""
    is_density = re.search(r"(db\w*|(?<![a-z])[munpf]?w|2)[\s_]*$", plain[: match.start()])
    return " " if is_density else match[0]


def _enclosed_unit(plain: str) -> tuple[Unit | None, str]:
    """The last unit in brackets, or else after a slash, and the heading without it."""
    for match in reversed(list(_BRACKETED.finditer(plain))):
        if unit := parse_unit(match[0][1:-1]):
            return unit, plain[: match.start()] + " " + plain[match.end() :]
    name, slash, rest = plain.partition("/")
    if slash and not re.search(r"db\w*\s*$|[_ ][munpf]?w\s*$", name) and (unit := parse_unit(rest)):
        return unit, name
    return None, plain


def _unit_among(words: list[str]) -> tuple[Unit | None, list[str], bool]:
    """A unit that stands as a word. One of a single letter must end a name, as in temp_c_avg."""
    for i, word in reversed(list(enumerate(words))):
        unit, rest = parse_unit(word), words[:i] + words[i + 1 :]
        if unit is None or word in _ALSO_NAMES:
            continue
        if word == "k2" and _quantity(rest, None) != "variance":
            continue
        if len(word) > 1:
            return unit, [other for other in rest if other != "in"], False
        ends_a_name = all(later in _STATISTICS or later.isdigit() for later in words[i + 1 :])
        ends_a_name |= i > 0 and words[i - 1] in ("temp", "temperature")
        if (ends_a_name and i > 0) or (not rest and word in "ck"):
            if i > 0 and words[i - 1] in _CHANNEL_WORDS:
                return None, words, word in "cf"
            is_named = _quantity(rest, None) in ("power", "other", "time")
            is_watts = word == "w" and not _POWER_WORDS.isdisjoint(rest)
            if word in "cfk" or (word in "sh" and rest == ["t"]) or is_named or is_watts:
                return unit, [other for other in rest if other != "in"], word in "cfk"
    return None, words, False


def _quantity(words: list[str], unit: Unit | None) -> str | None:
    kind = unit.kind if unit else None
    found = {word.rstrip("0123456789") for word in words} | set(words)
    whole = (key for key, names in WHOLE_NAMES.items() if "".join(words) in names.split())
    partial = (key for key, names in QUANTITIES.items() if found.intersection(names.split()))
    named = "count" if COUNT.fullmatch("".join(words)) else next(whole, None) or next(partial, None)
    if named is None and "".join(words).startswith("freq"):
        named = "frequency"
    if kind == "frequency" or named == "frequency":
        return "other" if found & _WIDTHS or named in ("sigma", "setting") else "frequency"
    if named in ("good", "flag", "mask", "count", "counter") and kind:
        named = None  # what has a unit is a measurement, such as "rfi (K)"
    if kind == "time" and named != "weight":
        return "time"
    by_unit = {"temperature²": "variance", "decibel": None, "angle": None, "ratio": None}
    return named or by_unit.get(kind or "", kind)


def _form(words: list[str], unit: Unit | None, between_bars: bool) -> str | None:
    named = next((form for form, names in FORMS.items() if set(words) & set(names.split())), None)
    kind = unit.kind if unit else None
    if kind == "decibel" and named not in ("return loss", "insertion loss"):
        return "db"
    if kind == "angle":
        return "phase"
    letter = {"r": "real", "i": "imag"}.get(words[-1] if words else "")
    return named or ("mag" if between_bars else letter)
