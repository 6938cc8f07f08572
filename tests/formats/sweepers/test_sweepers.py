"""Three sweeps of one bandpass, written as each program writes them."""

import struct

import numpy as np
import pytest

from jaxcal.errors import InputError, InputWarning
from jaxcal.io import read_spectrum

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")

GAINS = (0.9, 1.0, 1.1)
TEN_O_CLOCK = 1772445600  # UTC, on 2026-03-02


def power(freq_hz):
    return 1e-6 * (freq_hz / 5e7) ** 2


def hops(lows, offsets, level):
    for sweep, gain in enumerate(GAINS):
        for low in lows:
            yield sweep, low, 10 * np.log10(level * gain * power(low + offsets))


def hackrf_sweep(level=1):
    lows = (50_000_000, 60_000_000, 55_000_000, 65_000_000)
    return "".join(
        f"2026-03-02, 10:00:0{n}.250000, {low}, {low + 5_000_000}, 1000000.00, 20, "
        + ", ".join(f"{x:.4f}" for x in db)
        + "\n"
        for n, low, db in hops(lows, 1e6 * (np.arange(5) + 0.5), level)
    )


def rtl_power(repeats=1, lows=(50_000_000, 52_000_000)):
    return "".join(
        f"2026-03-02, 10:00:0{n}, {low}, {low + 2_000_000}, 250000.00, 4096, "
        + ", ".join(f"{x:.4f}" for x in [*db, *db[-1:].repeat(repeats)])
        + "\n"
        for n, low, db in hops(lows, 25e4 * np.arange(8), 1)
    )


def rtl_power_fftw():
    return "".join(
        f"# rtl-power-fftw output\n# Acquisition start: 2026-03-02 10:00:0{n} UTC\n"
        f"# Acquisition end: 2026-03-02 10:00:0{n} UTC\n#\n"
        "# frequency [Hz] power spectral density [dB/Hz]\n"
        + "".join(f"{low + 25e4 * i:.6e} {x:.4f}\n" for i, x in enumerate(db))
        + "\n"
        for n, low, db in hops((5e7, 5.2e7), 25e4 * np.arange(8), 1)
    )


def soapy_power_bin():
    return b"".join(
        b"SDRFF"
        + struct.pack("<BdddddQQ2x", 2, *[TEN_O_CLOCK + n] * 2, low, low + 2e6, 25e4, 99, 32)
        + db.astype("<f4").tobytes()
        for n, low, db in hops((5e7, 5.2e7), 25e4 * np.arange(8), 1)
    )


EVEN = 50 + np.arange(16) / 4
FILES = {
    "hackrf_sweep": (hackrf_sweep(), 50.5 + np.arange(20)),
    "rtl_power": (rtl_power(), EVEN),
    "soapy_power as rtl_power": (rtl_power(repeats=0), EVEN),
    "overlapping hops": (rtl_power(lows=(50_000_000, 51_000_000)), EVEN[:12]),
    "spreadsheet": ("A title\n" + rtl_power().replace(", ", ";").replace(".", ","), EVEN),
    "rtl_power_fftw": (rtl_power_fftw(), EVEN),
    "soapy_power binary": (soapy_power_bin(), EVEN),
}


@pytest.mark.parametrize("name", FILES)
def test_sweeps_are_averaged_in_linear_power(save, name):
    content, freq = FILES[name]
    read = read_spectrum(save(content))
    np.testing.assert_allclose(read.freq, freq)
    np.testing.assert_allclose(read.samples, np.outer(GAINS, power(freq * 1e6)), 2e-5)
    np.testing.assert_allclose(read.values, power(freq * 1e6), 2e-5)
    assert read.unit == "power"
    np.testing.assert_allclose(read.times - TEN_O_CLOCK, [0, 1, 2], atol=0.3)


@pytest.mark.parametrize("lost", [4, 25])
@pytest.mark.parametrize(
    "name", ["hackrf_sweep", "rtl_power", "rtl_power_fftw", "soapy_power binary"]
)
def test_a_hop_that_is_cut_short_is_left_out(save, name, lost):
    content, freq = FILES[name]
    with pytest.warns(InputWarning, match="cut short"):
        read = read_spectrum(save(content[:-lost]))
    assert np.isnan(read.samples[2, -1])
    assert read.values[-1] == pytest.approx(0.95 * power(freq[-1] * 1e6), 2e-5)


def test_three_switch_positions(save):
    levels = {"source": 400, "load": 300, "noise_source": 1300}
    files = {name: save(hackrf_sweep(level), name) for name, level in levels.items()}
    np.testing.assert_allclose(read_spectrum(files).values, 0.1, 2e-4)


@pytest.mark.parametrize("dead", ["-inf", "nan", "-1.#J"])
def test_a_dead_channel_is_flagged(save, dead):
    read = read_spectrum(save(rtl_power().replace("-60.0000", dead)))
    assert np.isnan(read.samples).sum() == np.isnan(read.samples[1, 0]) == 1


def test_linear_power_needs_its_unit(save):
    path = save("2026-03-02, 10:00:00, 50000000, 52000000, 500000, 8, 1e-5, 2e-5, 3e-5, 4e-5\n")
    with pytest.raises(InputError, match="look linear"):
        read_spectrum(path)
    np.testing.assert_allclose(read_spectrum(path, unit="counts").values, [1e-5, 2e-5, 3e-5, 4e-5])


def test_a_row_that_lacks_powers_is_refused(save):
    lines = hackrf_sweep().split("\n")
    with pytest.raises(InputError, match=r"line 5: .*hackrf_sweep"):
        read_spectrum(save("\n".join([*lines[:4], lines[4][:-20], *lines[5:]])))
