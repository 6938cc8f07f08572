import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxcal.data import limits
from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files
from jaxcal.formats.keys import TemperatureFile
from jaxcal.formats.logs.temperatures import mean_temperature
from jaxcal.io import read_reflection, read_spectrum

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
PER_MHZ = {"Hz": 1e6, "kHz": 1e3, "MHz": 1, "GHz": 1e-3}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1"]


@st.composite
def as_people_save_it(draw, names, rows):
    unit = draw(st.sampled_from(list(PER_MHZ)))
    delimiter = draw(st.sampled_from([",", ", ", ";", "\t", " ", "   "]))
    mark = draw(st.sampled_from(".,")) if "," not in delimiter else "."
    cells = [
        [repr(float(x)).replace(".", mark) for x in (r[0] * PER_MHZ[unit], *r[1:])] for r in rows
    ]
    lines = [delimiter.join(row) for row in cells][:: draw(st.sampled_from([1, -1]))]
    lines.insert(draw(st.integers(0, len(lines))), draw(st.sampled_from(["", delimiter * 2])))
    if heading := draw(st.sampled_from(["", "freq", f"freq_{unit}", f"Frequency[{unit}]"])):
        case = draw(st.sampled_from([str.lower, str.upper, str.title]))
        lines.insert(0, draw(st.sampled_from(["", "# "])) + case(delimiter.join([heading, *names])))
    lines.insert(0, draw(st.sampled_from(["", "Run 5 at 23 °C", "! 2015, receiver 1", "Hot load"])))
    newline = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    return (newline.join(lines) + draw(st.sampled_from(["", newline]))).encode(
        draw(st.sampled_from(ENCODINGS))
    )


def tables(*columns):
    row = st.tuples(st.integers(160, 800).map(lambda n: n / 4), *columns)
    return st.lists(row, min_size=2, max_size=8, unique_by=lambda r: r[0]).map(sorted)


@seeded
@given(st.data(), tables(st.floats(-5, 5), st.floats(1e-14, 0.5)))
def test_a_spectrum_reads_the_same_however_it_is_saved(save, data, rows):
    spectrum = read_spectrum(save(data.draw(as_people_save_it(["q", "variance"], rows))))
    np.testing.assert_array_equal(np.c_[spectrum.freq, spectrum.values, spectrum.variance], rows)


@seeded
@given(st.data(), tables(st.floats(-0.7, 0.7), st.floats(-0.7, 0.7)))
def test_a_reflection_reads_the_same_however_it_is_saved(save, data, rows):
    found = read_reflection(save(data.draw(as_people_save_it(["real", "imag"], rows)), "X.CSV"))
    np.testing.assert_array_equal(np.c_[found.freq, found.s11.real, found.s11.imag], rows)


SAMPLES = {
    "a.csv": 'freq_mhz,"q",variance\n50,0.1,1e-8\n51,0.2,1e-8\n52,0.3,1e-8\n',
    "a.txt": "freq 50.0 tantenna 4921.5 K wt 1 x\nfreq 51.0 tantenna 4821.5 K wt 0 x\n",
    "b.csv": "BEGIN\n5e7;0,1;0,2\n6e7;0,2;0,1\nEND\n",
    "a.s1p": "! c\n# MHz S DB R 50\n50 -1 10\n60 -2 20\n",
    "a.ts": "[Version] 2.0\n# MHz\n[Number of Ports] 1\n[Reference] 75\n[Network Data]\n50 0 0\n",
    "a.log": "Date,Time,Load (C)\n2022-11-13,08:00:00,23.25\n2022-11-13,08:01:00,23.5\n",
}
JUNK = st.sampled_from([*'\n\t ,;"#!-.e09[\0é', "", "nan", "inf", "1e999", "END", "freq"])


@settings(seeded, max_examples=400)
@given(
    st.sampled_from(list(SAMPLES)),
    st.lists(st.tuples(st.integers(0, 80), st.integers(0, 25), JUNK), max_size=4),
)
def test_damage_is_read_or_refused_by_name_and_never_crashes(save, name, edits):
    text = SAMPLES[name]
    for start, length, junk in edits:
        text = text[:start] + junk + text[start + length :]
    path = save(text, name)
    for reader in (read_spectrum, read_reflection, temperature):
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            try:
                found = reader(path)
            except InputError as error:
                assert name in str(error)
            else:
                assert found > 0 if reader is temperature else np.all(np.diff(found.freq) > 0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (" \n\n", "is empty"),
        (bytes(range(256)), "binary"),
        (pickle.dumps([1.0]), "never loads"),
        ("freq,q\n", "holds no table"),
        ("freq,q,variance\n50,1,1\n51,1,1\n52,1", "line 4: 2 fields"),
        ("freq,q\n50,0.1\n51,o.2\n", "line 3: 'o.2' is not a number"),
        ("freq,q\n#REF!,0.1\n51,0.2\n52,0.2\n", "#REF!"),
        ("freq,q\n50,1,0,25\n50,2,0,26\n", "decimal commas need semicolons"),
        ("50\t1,234\n51\t1,235\n", "comma in '1,234' is ambiguous"),
        ("50.5;0,1\n51.5;0,2\n", "ambiguous"),
        ("50,0.1\n51,0.2\n51,0.3\n", "51 MHz comes more than once"),
        ("freq,a,b\n50,0.1,2\n51,0.2,3\n", "cannot tell which of its columns"),
        ("freq,q,q\n50,0.1,2\n51,0.2,3\n", "2 columns are named 'q'"),
        ("freq,q,weight\n50,0.1,-1\n51,0.2,1\n", "line 2: a weight"),
        ("BEGIN\n50,0.1\n51,0.2\n", "no END"),
        ("freq,q\n50" + ",1" * limits.MAX_COLUMNS, "over the limit"),
    ],
    ids=lambda value: repr(value)[:25],
)
def test_bad_tables_name_the_file_and_the_cause(save, content, message):
    with pytest.raises(InputError, match=rf"file\.csv.*({message})"):
        read_spectrum(save(content))


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match=r"huge.csv.*bytes is over the limit"):
        read_spectrum(tmp_path / "huge.csv")


def test_edges_spectrum_in_nominal_kelvin(save):
    path = save(" 50.0 310 1 450 // temp 2015:242 -4.8\n 51.0 320 0\n 52.0 330 1\n", "sp.txt")
    spectrum = read_spectrum(path, t_load=300, t_ns=1000)
    np.testing.assert_allclose(spectrum.values, [0.01, 0.02, 0.03])
    assert spectrum.variance is None
    assert spectrum.used.tolist() == [True, False, True]


def test_columns_by_name_or_index(save):
    path = save(",Freq,sigma,Q,flag\n,(GHz),,,\n0,0.05,0.5,0.1,0\n1,0.06,0.25,0.2,1\n")
    for spectrum in (read_spectrum(path), read_spectrum(path, columns=[3, "SIGMA"])):
        assert np.c_[spectrum.freq, spectrum.values, spectrum.variance, spectrum.used].tolist() == [
            [50, 0.1, 0.25, 1],
            [60, 0.2, 0.0625, 0],
        ]
    with pytest.raises(InputError, match="did you mean 'sigma'"):
        read_spectrum(path, columns=["Q", "sigmaa"])
    with pytest.warns(InputWarning, match="'varience' is not used"):
        read_spectrum(save("freq,q,varience\n50,0.1,1\n51,0.1,1\n"))


def test_three_powers(save):
    path = save("freq,p_ns,p_source,p_load\n50,9,3,1\n51,6,4,2\n")
    assert read_spectrum(path).values.tolist() == [0.25, 0.5]
    with pytest.raises(InputError, match="order source, load, load with noise source"):
        read_spectrum(path, columns=[2, 1, 3])


def test_daily_spectra_are_averaged_about_their_models(save):
    # The sky doubles between days, and one day is flagged in one channel.
    row = "freq {} tantenna {} K skymodel {} K wt {} 2016:250:22:09:16 538\n"
    days = [
        (f, level + day, level, int((f, day) != (51, 1)))
        for day, level in enumerate((100, 200, 300))
        for f in (50, 51)
    ]
    spectrum = read_spectrum(save("".join(row.format(*day) for day in days), "daily.txt"))
    assert spectrum.values.tolist() == [201, 201]
    assert spectrum.samples.shape == (3, 2)


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("a.s1p", "! 23 °C\n  # MHz S RI R 50\n50 0 0.1\n60 0 0.1 ! end\n", {}),
        ("A.S1P", "#hz s db r 50\n6e7\t-20\t90\n\n5e7\t-20\t90\n", {}),
        ("a.s1p", "Sweep 1\n# MA R 50 kHz\n50000 0,1 90\n60000 0,1 90\n", {}),
        ("a.s1p", "#\n0 1 0\n0.05 0.1 90\n0.06 0.1 90\n", {}),
        (
            "a.s2p",
            "# MHz S RI\n60 .5 0 0 0 0 0 0 .1\n50 .5 0 0 0 0 0 0 .1\n50 1 2 3 4\n",
            {"port": 2},
        ),
        (
            "a.ts",
            "[Version] 2.0\n# MHz S RI\n[Number of Ports] 1\n"
            "[Network Data]\n50 0 .1\n60 0 .1\n[End]",
            {},
        ),
        (
            "a.csv",
            "!CSV\nBEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG)\n5e7,-20,90\n6e7,-20,90\nEND",
            {},
        ),
        ("a.csv", f"freq,phase_rad,mag\n50,{np.pi / 2},0.1\n60,{np.pi / 2},0.1\n", {}),
        ("a.csv", "freq,imag,real\n50,0.1,0\n60,0.1,0\n", {}),
        (
            "a.csv",
            "freq,S11(REAL),S11(IMAG),S22(REAL),S22(IMAG)\n50,1,1,0,.1\n60,1,1,0,.1",
            {"port": 2},
        ),
        ("a.csv", "50,-20,90\n60,-20,90\n", {"format": "DB"}),
    ],
)
@pytest.mark.parametrize("encoding", ["latin-1", "utf-16"])
def test_forms_of_a_reflection(save, name, text, options, encoding):
    found = read_reflection(save(text.encode(encoding), name), **options)
    np.testing.assert_allclose(found.freq, [50, 60])
    np.testing.assert_allclose(found.s11, 0.1j, atol=1e-15)


def test_another_reference_impedance(save):
    impedance = 30 + 40j
    at_75 = (impedance - 75) / (impedance + 75)
    row = f"50 {at_75.real} {at_75.imag}\n"
    touchstone = read_reflection(save("# MHz S RI R 75\n" + row, "a.s1p"))
    for found in (touchstone, read_reflection(save(row), impedance=75)):
        np.testing.assert_allclose(found.s11, (impedance - 50) / (impedance + 50), atol=1e-12)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.s1p", "50 0.1 0.2\n", "no option line"),
        ("a.s1p", "# MHz S RI R 50\n", "empty of data"),
        ("a.s1p", "# MHz S RJ R 50\n50 0 0\n", "unknown option, 'rj'"),
        ("a.s1p", "# MHz S RI R 50\n50 0 0\n51 0\n", "line 3: 2 numbers"),
        ("a.s2p", "# MHz S RI R 50\n50 0 0 1 0 1 0 0 0\n", "has 2 ports: choose one"),
        ("a.s1p", pickle.dumps({}), "never loads"),
    ],
)
def test_bad_touchstone(save, name, content, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_reflection(save(content, name))


def temperature(path, **options):
    return mean_temperature(TemperatureFile(file=str(path), **options), Files())


SENSOR_LOG = "".join(
    f"2022_316_0{hour}\nSat Nov 12 0{hour}:30:00 UTC 2022\n101 +2.0e+01\n102 +{value}e+02\n"
    for hour, value in ((1, 1.0), (2, 1.2), (3, 1.21))
)
DATED_LOG = "date,time,T [K]\n2022-11-12,08:00:00,250\n2022-11-12,09:00:00,300\n"


@pytest.mark.parametrize(
    ("text", "options", "kelvin"),
    [
        ("300\n301\n", {}, 300.5),
        ("time_s,temperature\n0,300\n1,nan\n2,301\n", {}, 300.5),
        ("Datum;Temp (°C)\n12.11.2022 08:00;20,5\n12.11.2022 08:01;21,5\n", {}, 294.15),
        ("0 32\n1 32\n", {"unit": "F"}, 273.15),
        ("t,LNA (C),Load (C)\n0,1,10\n1,1,99\n", {"columns": ["load"], "skip": 1}, 372.15),
        (DATED_LOG, {"start": "2022-11-12T10:30:00+02:00"}, 300),
        (SENSOR_LOG, {"columns": [102], "start": "2022-11-12 02:00"}, 393.65),
    ],
)
def test_temperature_logs(save, text, options, kelvin):
    assert temperature(save(text), **options) == pytest.approx(kelvin)


def test_doubtful_temperature_logs(save):
    with pytest.warns(InputWarning, match="runs from 250.0 to 300.0 K"):
        temperature(save(DATED_LOG))
    with pytest.raises(InputError, match="'Total' does not start a reading"):
        temperature(save(DATED_LOG + "Total,,550\n"))
    with pytest.raises(InputError, match="the codes are 101, 102"):
        temperature(save(SENSOR_LOG))
