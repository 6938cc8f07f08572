"""Short rows of units, columns of remarks, powers in dB, and files that are cut short."""

import numpy as np
import pytest

from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files
from jaxcal.formats.keys import TemperatureFile
from jaxcal.formats.logs.temperatures import mean_temperature
from jaxcal.io import read_reflection, read_spectrum

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")

FREQ = np.arange(50.0, 101)
Q = 0.15 + 0.037654321 * (FREQ / 50 - 1) ** 1.1


@pytest.mark.parametrize(
    "text",
    [
        "freq,tsky,sigma,weight\nMHz,K,mK\n50,4000,20,1\n51,3900,20,1\n",
        "freq;tsky;sigma;weight;flag\n[MHz];[K];[mK]\n50;4000;20;1;0\n51;3900;20;1;0\n",
        "# freq tsky sigma weight\n# MHz K mK\n50 4000 20 1\n51 3900 20 1\n",
        "freq weight tsky sigma\nMHz K mK\n50 1 4000 20\n51 1 3900 20\n",
        "freq,weight,tsky,sigma\nMHz,K,mK\n50,1,4000,20\n51,1,3900,20\n",
        "freq\ttsky\tsigma\tweight\n\tK\tmK\n50\t4000\t20\t1\n51\t3900\t20\t1\n",
        "MHz,K,mK\nfreq,tsky,sigma,weight\n50,4000,20,1\n51,3900,20,1\n",
        "freq,tsky,sigma,weight\nmegacycles,K,mK\n50,4000,20,1\n51,3900,20,1\n",
        "freq,tsky,sigma\nGHz\n0.05,4000,0.02\n0.051,3900,0.02\n",
        "freq,tsky,sigma,remarks\nMHz,K,mK\n50,4000,20,fine\n51,3900,20\n",
    ],
)
def test_a_short_row_of_units(save, text):
    read = read_spectrum(save(text))
    np.testing.assert_allclose([read.freq[0], read.values[0], read.variance[0]], [50, 4000, 4e-4])


def test_a_short_row_of_units_in_a_log(save):
    path = save("time,load,status\ns,degC\n0,23,ok\n1,23,ok\n")
    assert mean_temperature(TemperatureFile(file=str(path), columns=["load"]), Files()) == 296.15


def test_units_that_could_be_either_columns_are_refused(save):
    with pytest.raises(InputError, match="row of units"):
        read_spectrum(save("freq tsky sigma\nMHz mK\n50 4000 20\n51 3900 20\n"))


SAMPLES = np.outer([0.9, 1, 1.1], Q)
TIMES = [f"2024-03-01 04:0{n}:00" for n in range(3)]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("time,freq_mhz,q,Remarks", ["{t},{f},{q},checked"]),
        ("time,freq_mhz,q,Remarks", ["{t},{f},{q}", "{t},{f},{q},", "{t},{f},{q},wet, windy"]),
        (
            "time,freq_mhz,q,Notes",
            ['{t},{f},{q},"1, or 2"', '{t},{f},{q},"wet\nand cold"', "{t},{f},{q},"],
        ),
        ("Remarks;time;observer;freq_mhz;q", ["all well;{t};AB;{f};{q}"]),
        ("time,freq_mhz,q,weather,observer", ["{t},{f},{q},dry,AB"]),
    ],
)
def test_remarks_beside_a_row_for_each_sample(save, header, rows):
    lines = [
        rows[i % len(rows)].format(t=TIMES[n], f=FREQ[i], q=q)
        for (n, i), q in np.ndenumerate(SAMPLES)
    ]
    read = read_spectrum(save("\n".join([header, *lines, ""])))
    np.testing.assert_allclose(read.samples, SAMPLES)


@pytest.mark.parametrize("times", [TIMES, ["60370.1", "60370.2", "60370.3"]])
def test_remarks_beside_a_row_for_each_time(save, times):
    lines = [",".join(["time", *map(str, FREQ), "Remarks"])]
    for time, row, remark in zip(times, SAMPLES, ["wet, windy", "", "3"], strict=True):
        lines.append(",".join([time, *map(str, row), remark]))
    np.testing.assert_allclose(read_spectrum(save("\n".join(lines) + "\n")).samples, SAMPLES)


def spectrum(form, values=Q, mark=","):
    return f"freq_mhz{mark}q\n" + "\n".join(
        f"{f}{mark}{q:{form}}" for f, q in zip(FREQ, values, strict=True)
    )


@pytest.mark.parametrize(
    ("text", "lost"),
    [
        *((spectrum(".6f"), lost) for lost in (1, 5, 6, 7)),
        *((spectrum(".5e"), lost) for lost in (1, 2, 3, 4, 6)),
        (spectrum(""), 15),
        (spectrum("g", mark=" "), 4),
        (spectrum(".6f", mark=";").replace(".", ","), 3),
        (spectrum(".0f", Q * 1e6), 2),
    ],
    ids=lambda value: str(value)[-9:],
)
def test_a_file_cut_inside_its_last_number(save, text, lost):
    whole = read_spectrum(save(text))
    with pytest.warns(InputWarning, match="cut short"):
        cut = read_spectrum(save(text[:-lost]))
    np.testing.assert_array_equal(whole.freq, FREQ)
    np.testing.assert_array_equal(cut.values, whole.values[:-1])


def test_a_round_last_number_is_not_taken_as_cut(save):
    assert read_spectrum(save(spectrum("", (FREQ / 100) ** -2.5))).values[-1] == 1


def test_a_cut_touchstone_file_log_and_long_row(save):
    text = "# MHz S MA R 50\n" + "\n".join(f"{f} 0.5 {-1.432 * f:.1f}" for f in FREQ)
    with pytest.warns(InputWarning, match="cut short.*'-14'"):
        assert read_reflection(save(text[:-3], "a.s1p")).freq[-1] == 99
    log = save("time,T [K]\n" + "".join(f"{n},296.50\n" for n in range(5)) + "5,29")
    with pytest.warns(InputWarning, match="cut short"):
        assert mean_temperature(TemperatureFile(file=str(log)), Files()) == 296.5
    text = f"# Frequencies: {','.join(map(str, FREQ))}\n" + ",".join(f"{q:.6f}" for q in Q)
    with pytest.warns(InputWarning, match="cut short"):
        assert np.isnan(read_spectrum(save(text[:-4])).values[-1])


GAIN = 1 + 0.3 * np.sin(FREQ / 8)
POWERS = {"source": 400 * GAIN, "load": 300 * GAIN, "noise_source": 1300 * GAIN}


def positions(save, convert, header=""):
    return {
        name: save(
            header + "".join(f"{f},{p}\n" for f, p in zip(FREQ, convert(power), strict=True)), name
        )
        for name, power in POWERS.items()
    }


@pytest.mark.parametrize("offset", [0, 60, -21])
def test_positive_decibels_with_no_unit(save, tmp_path, offset):
    def in_db(power):
        return 10 * np.log10(power) + offset

    files = positions(save, in_db)
    columns = {f"p_{name}": in_db(power) for name, power in POWERS.items()}
    np.savez(tmp_path / "a.npz", freq=FREQ, **columns)
    rows = np.transpose([FREQ, *columns.values()])
    np.savetxt(tmp_path / "a.txt", rows, header=" ".join(["freq", *columns]))
    for path in (files, tmp_path / "a.npz", tmp_path / "a.txt"):
        with pytest.warns(InputWarning, match="may be in dB"):
            read_spectrum(path)
        np.testing.assert_allclose(read_spectrum(path, unit="dB").values, 0.1)


@pytest.mark.parametrize(
    "header",
    [
        "freq,power (dBFS)\n",
        "# Power in dB\n",
        "# dB=True\n",
        "# Scale: log (dB)\n",
        "# frequency [MHz] power spectral density [dB/Hz]\n",
        "# Frequency (MHz), Relative Power (dB)\n",
        "MHz,dB\n",
    ],
)
def test_decibels_that_are_stated(save, header):
    files = positions(save, lambda power: 10 * np.log10(power), header)
    np.testing.assert_allclose(read_spectrum(files).values, 0.1)


@pytest.mark.parametrize("scale", [1e-9, 0.01, 1, 1e6])
def test_linear_powers_get_no_warning(save, scale):
    np.testing.assert_allclose(read_spectrum(positions(save, lambda p: p * scale)).values, 0.1)
