"""The units that files state, in their many spellings."""

import re
import unicodedata
from typing import Literal, NamedTuple

import numpy as np

Kind = Literal[
    "frequency", "temperature", "temperature²", "power", "decibel", "angle", "resistance", "ratio",
    "time", "other",
]  # fmt: skip


class Unit(NamedTuple):
    """A unit. Those of a kind convert to MHz, K, K², W, radians, ohms, 1 or seconds."""

    symbol: str
    kind: Kind
    scale: float = 1.0
    offset: float = 0.0

    def convert(self, values: np.ndarray) -> np.ndarray:
        """The values in the kind's own unit. Decibels become linear power."""
        with np.errstate(all="ignore"):
            linear = 10 ** (values / 10) if self.kind == "decibel" else values
            return linear * self.scale + self.offset


KELVIN = Unit("K", "temperature")
CELSIUS = Unit("°C", "temperature", 1.0, 273.15)
DEGREES = Unit("degrees", "angle", np.pi / 180)
RADIANS = Unit("radians", "angle")
FRACTION = Unit("fractions of the value", "ratio")

_SPELLINGS = {
    Unit("Hz", "frequency", 1e-6): "hz hertz",
    Unit("kHz", "frequency", 1e-3): "khz kilohertz",
    Unit("MHz", "frequency"): "mhz megahertz",
    Unit("GHz", "frequency", 1e3): "ghz gigahertz",
    KELVIN: "k kelvin kelvins degk degkelvin",
    Unit("cK", "temperature", 1e-2): "ck centikelvin",
    Unit("mK", "temperature", 1e-3): "mk millikelvin millikelvins",
    Unit("µK", "temperature", 1e-6): "uk microkelvin",
    Unit("kK", "temperature", 1e3): "kk kilokelvin",
    CELSIUS: "c degc oc celsius celcius centigrade degcelsius degcentigrade",
    Unit("m°C", "temperature", 1e-3, 273.15): "mc mdegc millidegc millicelsius millidegcelsius",
    Unit("°F", "temperature", 1 / 1.8, 273.15 - 32 / 1.8): "f degf fahrenheit degfahrenheit",
    Unit("°R", "temperature", 1 / 1.8): "degr rankine degrankine",
    Unit("K²", "temperature²"): "k2 kelvin2",
    Unit("mK²", "temperature²", 1e-6): "mk2",
    Unit("µK²", "temperature²", 1e-12): "uk2",
    Unit("W", "power"): "w watt watts",
    Unit("mW", "power", 1e-3): "mw milliwatt milliwatts",
    Unit("µW", "power", 1e-6): "uw",
    Unit("nW", "power", 1e-9): "nw",
    Unit("pW", "power", 1e-12): "pw",
    Unit("fW", "power", 1e-15): "fw",
    Unit("counts", "power"): "counts adu v2",
    Unit("dB", "decibel"): "db decibel decibels dbfs dbc dbi",
    Unit("dBm", "decibel", 1e-3): "dbm dbmw",
    Unit("dBW", "decibel"): "dbw",
    Unit("dBµV", "decibel", 1e-12 / 50): "dbuv",
    Unit("dBmV", "decibel", 1e-6 / 50): "dbmv",
    DEGREES: "deg",
    RADIANS: "rad rads radian radians",
    Unit("mrad", "angle", 1e-3): "mrad",
    Unit("turns", "angle", 2 * np.pi): "turns",
    Unit("ohms", "resistance"): "ohm",
    Unit("kilohms", "resistance", 1e3): "kohm kilohm kiloohm",
    Unit("percent", "ratio", 1e-2): "percent pct",
    Unit("ppm", "ratio", 1e-6): "ppm",
    Unit("thousandths", "ratio", 1e-3): "mu",
    Unit("seconds", "time"): "s sec secs second seconds",
    Unit("milliseconds", "time", 1e-3): "ms msec millis milliseconds",
    Unit("nanoseconds", "time", 1e-9): "ns",
    Unit("minutes", "time", 60): "min mins minutes",
    Unit("hours", "time", 3600): "h hr hrs hours",
    Unit("megohms or milliohms", "other"): "mohm megohm milliohm",
    Unit("THz", "other"): "thz",
    Unit("volts", "other"): "v mv uv volt volts vdc millivolts vrms",
    Unit("amperes", "other"): "ma ua amps",
    Unit("metres", "other"): "m cm mm",
    Unit("radians a second", "other"): "rad/s",
    Unit("units of pressure or humidity", "other"): "pa hpa kpa mbar torr rh percentrh",
    Unit("janskys", "other"): "jy",
    Unit("nepers", "other"): "np neper nepers",
    Unit("decibels for each length", "other"): "db/m db/100m db/ft db/100ft db/km",
}
_UNITS = {name: unit for unit, names in _SPELLINGS.items() for name in names.split()}
# "×1e-3" may mean that the numbers were multiplied by it, or that they are to be.
_FACTOR = re.compile(r"[x×*/]?(1e[-+]?\d+|10\^[-+]?\d+|10-\d+)[a-z]{0,3}|[x×*]10+")


def spelled_out(text: str) -> str:
    """The text with its symbols as plain letters: °C as deg C, and Ω as ohm."""
    text = re.sub("Â?[°º˚]|\ufffd(?=[CF])", "°", text)
    text = unicodedata.normalize("NFKC", text).replace("μ", "u").replace("\u2212", "-")
    text = re.sub(r"(?i)°|\\circ|(?<![a-z])(?:degrees?|degs|grad)(?![a-z])", " deg ", text)
    return re.sub("(?i)Ω|ohms", "ohm", text).replace("%", " percent ")


def parse_unit(text: str) -> Unit | None:
    """The unit that the whole text names, as in an attribute, a row of units or brackets."""
    plain = re.sub(r"[\s_()\[\]{}$\"'.]", "", spelled_out(text).casefold())
    if _FACTOR.fullmatch(plain):
        return Unit(f"multiples of {text.strip()}", "other")
    plain = re.sub(r"(\^|\*\*)(?=2)", "", plain)
    return _UNITS.get(plain) or _UNITS.get(re.sub(r"/([kmg]?hz|bin|channel)$", "", plain))
