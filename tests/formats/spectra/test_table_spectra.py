import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxcal.errors import InputError, InputWarning
from jaxcal.io import read_spectrum

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)
FREQ = np.arange(50, 100, 2.5)
Q = 0.1 + FREQ / 1000
LOAD = 1e-9 * (100 / FREQ)
POWERS = {"source": LOAD * (1 + 3 * Q), "load": LOAD, "noise_source": 4 * LOAD}
BAD = FREQ == 70
SPELLINGS = st.sampled_from(["{} ({})", "{}[{}]", "{}_{}", "{} / {}", "{} in {}", "{} {}"])
POWER_UNITS = {
    "W": lambda watts: watts,
    "mW": lambda watts: watts * 1e3,
    "µW": lambda watts: watts * 1e6,
    "dBm": lambda watts: 10 * np.log10(watts) + 30,
    "dBm/Hz": lambda watts: 10 * np.log10(watts) + 30,
    "dBW": lambda watts: 10 * np.log10(watts),
}


def table(columns, mark=","):
    rows = zip(*(np.broadcast_to(values, FREQ.shape) for values in columns.values()), strict=True)
    return "\n".join(mark.join(map(str, row)) for row in (columns, *rows))


def row(values, mark=","):
    return mark.join(map(str, values))


@seeded
@given(st.data(), SPELLINGS, st.sampled_from(",;\t "))
def test_three_powers_in_any_units_and_order(save, data, spelling, mark):
    prefix = data.draw(st.sampled_from(["p_", "", "psd_", "Power_"]))
    name = data.draw(st.sampled_from(["freq", "nu", "F", "Frequenz"]))
    columns = {"channel": np.arange(FREQ.size), spelling.format(name, "kHz"): FREQ * 1e3}
    for position, watts in POWERS.items():
        unit = data.draw(st.sampled_from(list(POWER_UNITS)))
        columns[spelling.format(prefix + position, unit)] = POWER_UNITS[unit](watts)
    shuffled = {name: columns[name] for name in data.draw(st.permutations(list(columns)))}
    spectrum = read_spectrum(save(table(shuffled, mark)))
    np.testing.assert_allclose([spectrum.freq, spectrum.values], [FREQ, Q])


@seeded
@given(
    SPELLINGS,
    st.sampled_from([("K", 1, 0), ("mK", 1e3, 0), ("°C", 1, -273.15), ("kelvin", 1, 0)]),
    st.sampled_from(
        [("sigma", "K", 0.02), ("Tsky_err", "mK", 20), ("var", "mK^2", 400), ("var", "K²", 4e-4)]
    ),
    st.sampled_from(
        [("flag", BAD * 4), ("weight", ~BAD * 2.5), ("is_valid", ~BAD), ("n_samples", ~BAD * 9)]
    ),
    st.sampled_from(",;\t "),
)
def test_kelvin_with_its_noise_and_flags_in_any_spelling(save, spelling, unit, noise, flag, mark):
    kelvin = 1700 * (FREQ / 75) ** -2.5
    columns = {
        "freq": FREQ,
        spelling.format("Tsky", unit[0]): kelvin * unit[1] + unit[2],
        spelling.format(*noise[:2]): noise[2],
        flag[0]: flag[1],
    }
    spectrum = read_spectrum(save(table(columns, mark)))
    assert spectrum.unit == "K"
    np.testing.assert_allclose([spectrum.values, spectrum.variance], [kelvin, 4e-4 + 0 * FREQ])
    np.testing.assert_array_equal(spectrum.used, ~BAD)


@pytest.mark.parametrize(
    ("more", "options"),
    [
        ({"weight": 1, "flag": BAD * 1}, {}),
        ({"flag": BAD * 1}, {"weights": "flag"}),
        ({"flag": 0, "RFI flag": BAD * 1}, {}),
        ({"masked": BAD}, {}),
        ({"good": np.where(BAD, "no", "yes")}, {}),
        ({"flag": np.where(BAD, "RFI", "")}, {}),
        ({"flag": np.where(BAD, "0x04", "0x00")}, {}),
        ({"count": ~BAD * 100}, {}),
        *(
            ({name: ~BAD * 1}, {})
            for name in (
                "w",
                "counts",
                "n_cycles",
                "exposure (s)",
                "not_flagged",
                "rfi_free",
                "flag (1=good)",
                "mask (0 = bad)",
            )
        ),
        *(({name: BAD * 1}, {}) for name in ("ignore", "not_valid", "flag (0 = ok)")),
        ({"flag_fraction": 0.1 + 0.9 * BAD}, {}),
        ({"ivar": ~BAD * 1e8}, {}),
        ({"mask": BAD * 1}, {"flags": "mask"}),
        ({"mask": ~BAD * 1}, {"weights": "mask"}),
        ({"x": BAD * 1, "weight": 1}, {"flags": "x"}),
        ({"hot": Q, "hot_flag": 1, "q_flag": BAD * 1}, {}),
    ],
    ids=lambda value: ",".join(value),
)
def test_every_flag_applies_in_its_own_sense(save, more, options):
    spectrum = read_spectrum(save(table({"freq_mhz": FREQ, "q": Q} | more)), **options)
    np.testing.assert_array_equal(spectrum.used, ~BAD)


@pytest.mark.parametrize(
    ("more", "options", "message"),
    [
        ({"mask": BAD * 1}, {}, 'to confirm, give flags = "mask"'),
        ({"flag": ~BAD * 1}, {"weights": "flag"}, "give it as `flags`"),
        ({"std": 0.1, "n_samples": ~BAD * 4}, {}, "give variance_of"),
    ],
)
def test_a_sense_that_is_not_stated_gets_a_warning(save, more, options, message):
    with pytest.warns(InputWarning, match=message):
        spectrum = read_spectrum(save(table({"freq_mhz": FREQ, "q": Q} | more)), **options)
    np.testing.assert_array_equal(spectrum.used, ~BAD)


def test_a_legend_in_a_comment_gives_the_sense(save):
    text = "# flag: 1 = good, 0 = bad\n" + table({"freq": FREQ, "q": Q, "flag": ~BAD * 1})
    np.testing.assert_array_equal(read_spectrum(save(text)).used, ~BAD)


@pytest.mark.parametrize(
    "head",
    [
        "# column 1: frequency [MHz]\n# column 2: Tsky [mK]\n# column 3: sigma [K]",
        "# tsky is in mK, sigma in K\nfreq tsky sigma",
        "# - {name: tsky, unit: mK}\n# - {name: sigma, unit: K}\nfreq tsky sigma",
        "freq tsky sigma\nunits: MHz mK K",
        "MHz mK K\nfreq tsky sigma",
    ],
)
def test_units_that_stand_apart_from_the_names(save, head):
    spectrum = read_spectrum(save(head + "\n50 300000.5 0.1\n60 300000.5 0.1\n"))
    np.testing.assert_allclose([spectrum.values[0], spectrum.variance[0]], [300.0005, 0.01])


def test_flags_beside_a_long_row(save):
    text = f"# Frequencies: {row(FREQ)}\n# Flags: {row(BAD * 1)}\n{row(Q - 0.01)}\n{row(Q + 0.01)}"
    spectrum = read_spectrum(save(text))
    np.testing.assert_array_equal(spectrum.used, ~BAD)
    np.testing.assert_allclose(spectrum.values[~BAD], Q[~BAD])


def test_a_fill_value_is_flagged(save):
    with pytest.warns(InputWarning, match="-999 stands for no value"):
        spectrum = read_spectrum(save(table({"freq": FREQ, "q": np.where(BAD, -999, Q)})))
    np.testing.assert_array_equal(spectrum.used, ~BAD)


def test_unknown_flags_are_pointed_out(save):
    with pytest.warns(InputWarning, match="'sumthreshold' is not used, but looks like flags"):
        read_spectrum(save(table({"freq": FREQ, "q": Q, "sumthreshold": BAD * 1})))


@pytest.mark.parametrize(
    ("name", "values"),
    [("sigma^2", 1e-8), ("σ²", 1e-8), ("1/variance", 1e8), ("relative_error", 1e-4 / Q)],
)
def test_other_measures_of_noise(save, name, values):
    spectrum = read_spectrum(save(table({"freq": FREQ, "q": Q, name: values})))
    np.testing.assert_allclose(spectrum.variance, 1e-8)


@pytest.mark.parametrize("mark", [".", "\xa0", "\u202f"])
def test_digits_in_groups(save, mark):
    text = "Hz;T (K)\n50_000_000;4_673,5\n60_000_000;973,25\n".replace("_", mark)
    spectrum = read_spectrum(save(text))
    np.testing.assert_array_equal([spectrum.freq, spectrum.values], [[50, 60], [4673.5, 973.25]])


def test_the_scatter_of_samples_is_divided_by_their_number(save):
    path = save(table({"freq": FREQ, "q": Q, "std": 0.1, "n_samples": 4}))
    np.testing.assert_allclose(read_spectrum(path, variance_of="sample").variance, 0.0025)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table({"channel": np.arange(20), "nu": FREQ, "q": Q, "variance": 1e-8}), {}),
        (table({"freq_index": np.arange(20), "freq": FREQ, "q": Q}), {}),
        (table({"n": np.arange(20), "freq": FREQ, "q": Q}), {}),
        (table({"freq_lo": FREQ - 1, "freq_center": FREQ, "freq_hi": FREQ + 1, "q": Q}), {}),
        (table({"f_hz": FREQ * 1e6, "f_mhz": FREQ, "RBW (kHz)": 3, "value": Q}), {}),
        (table({"q": Q, "axis": FREQ}), {"freq_column": "axis"}),
        (table({"time": "2024-03-01T10:00", "Frequency": FREQ, "q": Q}), {}),
        (table({"f_c": FREQ, "q": Q}), {}),
        (table({"freq": [f"{f * 1e3} kHz" for f in FREQ], "q": Q}), {}),
        (table({"freq": FREQ, "q (%)": 100 * Q}), {}),
        ("# Columns: " + table({"q": Q, "freq": FREQ}, " "), {}),
        (f"# Frequencies: {row(FREQ)}\n{row(Q)}", {}),
        (f"# Freq (kHz): {row(FREQ * 1e3, ' ')}\n{row(Q - 0.01, ' ')}\n{row(Q + 0.01, ' ')}", {}),
        (f"freq;{row(FREQ, ';')}\nweight{';1' * 20}\nq;{row(Q, ';')}".replace(".", ","), {}),
        (f"{row(FREQ, ' ')}\n{row(Q, ' ')}", {}),
        (row([f"# Frequencies: {row(FREQ)}", *Q], "\n"), {}),
        (
            f"time,{row(FREQ)}\n2024-03-01 10:00,{row(Q - 0.01)}\n2024-03-01 10:01,{row(Q + 0.01)}",
            {},
        ),
        (f"time,{row(FREQ)}\n1709283600,{row(Q - 0.01)}\n1709283660,{row(Q + 0.01)}", {}),
        (f"# Frequencies: {row(np.arange(0, 150, 2.5))}\n{row(Q)}", {"first_mhz": 50}),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_layouts_of_a_spectrum(save, text, options):
    spectrum = read_spectrum(save(text), **options)
    np.testing.assert_allclose([spectrum.freq, spectrum.values], [FREQ, Q])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table({"freq": FREQ, "q": Q, "mask": ~BAD * 1}), {}, 'weights = "mask" if zero is bad'),
        (table({"channel": np.arange(20), "q": Q}), {}, "choose with `freq_column`"),
        (table({"Wavelength (m)": 300 / FREQ, "q": Q}), {}, "choose with `freq_column`"),
        (table({"rf_freq": FREQ, "if_freq": FREQ - 40, "q": Q}), {}, "choose with `freq_column`"),
        (table({"": np.arange(20), " ": FREQ, "  ": Q}), {}, "choose with `freq_column`"),
        (table({"freq": FREQ, "power": LOAD, "temp": 296}), {}, "give `columns`"),
        (table({"freq": FREQ, "q": Q, "sigma_k": 1}), {}, "in K, but the spectrum is q"),
        (table({"freq": FREQ, "q (x1e-3)": Q}), {}, "multiples of x1e-3"),
        (table({"freq": FREQ, "S11 (dB)": -20}), {}, "an S-parameter"),
        (table({"freq": FREQ, "p0": -58, "p1": -60, "p2": -54}), {}, 'give unit = "dBm"'),
        (table({"freq": FREQ, "x": 1e10 * Q}), {}, "raw power.*source = .*noise_source"),
        (table({"freq": FREQ, "x": LOAD}), {}, "raw power"),
        (table({"freq": FREQ, "Level (dBm)": 3}), {}, "raw power"),
        ("! DATA UNIT dBm\nBEGIN\n50,3\n60,3\nEND", {}, "raw power"),
        (table({"freq": FREQ, "x": -60}), {}, "power in dB"),
        (f"# Frequencies: {row(range(0, 100, 2))}\n{row(Q)}", {}, "give first_mhz.* is 60"),
        (f"# Frequencies: {row(range(0, 100, 2))}\n{row(Q)}", {"first_mhz": 70}, "past the last"),
        (f"# Frequencies: {row(range(0, 100, 2))}\n{row(Q)}", {"first_mhz": 51}, "does not list"),
        (f"{row(FREQ)}\n{row(Q)}\n{row(Q / 1e6)}", {}, "start each with its name"),
        (table({"freq": FREQ, "power": 3000}), {}, "raw power"),
        (f"# Frequencies: {row(FREQ[1:])}\n{row(Q)}", {}, "a frequency for each value"),
        (f"# Frequencies: 50,#DIV/0!,{row(FREQ[2:])}\n{row(Q)}", {}, "is not a number"),
        ("freq,pol,q\n50,x,1\n60,x,1\n50,y,2\n60,y,2", {}, "2 different spectra.*'pol'"),
        (row(Q**9), {}, "no frequencies"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_ambiguous_or_no_spectrum_is_refused(save, text, options, message):
    with pytest.raises(InputError, match=rf"file\.csv.*{message}"):
        read_spectrum(save(text), **options).within((50, 100))


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (lambda p: table({"#": FREQ, "": p * 1e19}, " "), {}),
        (lambda p: table({"Freq (Hz)": FREQ * 1e6, "Level (dBm)": POWER_UNITS["dBm"](p)}), {}),
        (lambda p: table({"#": FREQ, "": POWER_UNITS["dBm"](p)}, " "), {"unit": "dBm"}),
        (
            lambda p: f"# Timestamp: 1.5\n# Frequencies: {row(np.arange(0, 100, 2.5))}\n{row(p)}",
            {"first_mhz": 50},
        ),
    ],
)
def test_a_file_for_each_switch_position(save, write, options):
    files = {name: save(write(power), f"{name}.dat") for name, power in POWERS.items()}
    spectrum = read_spectrum(files, **options)
    assert spectrum.unit == "q"
    np.testing.assert_allclose([spectrum.freq, spectrum.values], [FREQ, Q])
    with pytest.raises(InputError, match="for switch positions, write"):
        read_spectrum(list(files.values()), **options)
    with pytest.raises(InputError, match="below the load's"):
        read_spectrum(
            files | {"load": files["noise_source"], "noise_source": files["load"]}, **options
        )
    with pytest.raises(InputError, match="noise_source is missing"):
        read_spectrum({"source": files["source"], "load": files["load"]})


def test_the_noise_and_flags_of_each_position_reach_q(save):
    files = {
        name: save(
            table({"freq": FREQ, "p": p, "sd": p / 1e3, "flag": BAD * (name == "load")}), name
        )
        for name, p in POWERS.items()
    }
    spectrum = read_spectrum(files)
    rng = np.random.default_rng(0)
    source, load, noise = (rng.normal(p[0], p[0] / 1e3, 100_000) for p in POWERS.values())
    assert spectrum.variance[0] == pytest.approx(np.var((source - load) / (noise - load)), rel=0.02)
    np.testing.assert_array_equal(spectrum.used, ~BAD)
