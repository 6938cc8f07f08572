"""The words by which headings name a quantity, a form, or the sense of a flag."""

import re

# The first quantity with a word in the heading wins: "temperature_flag" is a flag.
QUANTITIES = {
    "good": "good valid ok okay use used usable keep include included unflagged unmasked isvalid",
    "flag": "flag flags flagged masked bad rfi invalid exclude excluded reject rejected fault "
    "flg ignore ignored discard discarded outlier saturated clipped contaminated",
    "mask": "mask masks status quality qc",
    "precision": "ivar invvar",
    "weight": "weight weights wt wts wgt wgts wght wtcal",
    "variance": "variance variances var",
    "sigma": "sigma σ sd std stdev stddev deviation error errors err stderr sem uncertainty unc",
    "setting": "setpoint setp set sp sv target demand commanded nominal limit",
    "frequency": "freq freqs frequency frequencies frequenz fréquence frequence frecuencia "
    "frequenza frq nu ν stimulus",
    "time": "time times timestamp date datetime utc gmt jd mjd lst epoch unix elapsed zeit datum "
    "uhrzeit year month day doy hour minute uptime",
    "temperature": "temp temps temperature temperatures temperatur température temperatura "
    "tant tantenna tsky",
    "q": "q",
    "power": "power pwr psd",
    "resistance": "resistance reactance impedance z zin z11",
    "other": "voltage current humidity pressure wavelength lambda admittance y11 delay duty "
    "conductance susceptance siemens inductance capacitance permittivity permeability "
    "battery batt heater fan rssi alarm",
}
WHOLE_NAMES = {
    "frequency": "f",
    "temperature": "t",
    "count": "n count",
    "good": "clean enabled accept accepted selected",
    "flag": "skip skipped drop dropped missing overflow overload overrange occupancy errorcode "
    "errcode",
    "weight": "exposure exposuretime integrationtime inttime",
    "counter": "index idx i channel chan ch bin row no nr number point sample record scan "
    "unnamed0 channelnumber channelindex freqindex frequencyindex freqbin freqchannel freqidx",
    "precision": "inversevariance invvariance invvar 1variance 1var 1sigma2",
    "variance": "sigma2 σ2",
    "sigma": "rms noise noiserms rmsnoise dq",
}
FORMS = {
    "return loss": "rl returnloss",
    "insertion loss": "il insertionloss attenuation atten",
    "vswr": "vswr swr",
    "real": "real re",
    "imag": "imag im imaginary",
    "phase": "phase ang angle arg pha phs phi",
    "db": "logmag logm 20log 20log10",
    "mag": "mag magnitude abs amplitude amp ampl modulus linmag rho ρ betrag",
}
COUNT = re.compile(
    r"(?:n|num|no|nr|number)(?:of)?(?:samp|int|spec|avg|aver|obs|good|valid|used|hit|cycle|day|"
    r"night|scan|dump|acc|sweep|read|meas|point|pts|time)[a-z]*"
    r"|(?:sample|integration|cycle|hit|spectra)(?:s|s?counts?)"
)
REMARKS = re.compile(
    r"(?i)\W*(?:\w+[ _])?(?:(?:remark|comment|note|annotation)s?|description|bemerkung\w*)\W*"
)

_SOUND = "good|ok|okay|valid|keep|kept|used?|usable|clean|unflagged|unmasked|included?"
_FAULTY = "bad|flagged|masked|invalid|rfi|excluded?|reject(?:ed)?|drop(?:ped)?|discard(?:ed)?"
_VALUE = r"(?<![\w.-])(?P<value>[01]|true|false|(?:non-?)?zero)(?![\w]|\.\d)"
_MEANING = rf"\b(?:(?P<sound>{_SOUND})|{_FAULTY})\b"
_LEGENDS = (
    re.compile(rf"{_VALUE} ?(?:[=:]|->|means|marks|is|for|if) ?{_MEANING}"),
    re.compile(rf"{_MEANING} ?= ?{_VALUE}"),
)


def stated_sense(text: str) -> str | None:
    """Whether a legend such as "1 = good" makes a column a "good" or a "flag"."""
    for legend in _LEGENDS:
        if match := legend.search(text[:200].casefold()):
            is_zero = match["value"] in ("0", "false", "zero")
            return "good" if is_zero != bool(match["sound"]) else "flag"
    return None
