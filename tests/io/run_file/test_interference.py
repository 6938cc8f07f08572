import json
import re

import numpy as np
import pytest

from jaxcal.data import Instrument, simulate
from jaxcal.io import read_run, write_simulation
from jaxcal.workflow import check

pytestmark = pytest.mark.filterwarnings("ignore::jaxcal.errors.InputWarning")
FREQ = np.linspace(50, 100, 2048)


@pytest.fixture
def run(tmp_path):
    instrument = Instrument(band=(49, 101), channels=64, sky_channels=64)
    return write_simulation(simulate(instrument), tmp_path)


def save(path, values, sigma):
    noise = np.random.default_rng(0).normal(0, sigma, FREQ.size)
    np.savetxt(path, np.c_[FREQ, values + noise], delimiter=",", header="freq_mhz,q", comments="")


def ranges_in(warning):
    return json.loads(re.search(r"band\.exclude_mhz = (.*)", warning)[1])


@pytest.mark.parametrize("size", [1, 16])
def test_one_spike(run, size):
    save(run.parent / "hot.csv", 0.08 + 0.01 * (np.arange(2048) == 1500), 1e-4)
    keys = {"sources.hot_load.spectrum": "hot.csv", "band.bin": size}
    read = read_run(run, keys)
    (warning,) = [warning for warning in read.warnings if "hot" in warning]
    assert "hot.csv" in warning and "the channel at 86.64 MHz" in warning
    noise = np.sqrt(read.observation["hot_load"].variance * size)
    np.testing.assert_allclose(noise, 1e-4, rtol=0.06)


@pytest.mark.parametrize("stated", [{}, {"sky.sigma_q": 1e-3}, {"sky.bin": 8}], ids=str)
def test_a_sky_with_fm_says_how_to_exclude_it(run, stated):
    stations = np.zeros(2048)
    for first in range(1580, 1900, 40):
        stations[first : first + 4] = [30, 100, 100, 30]
    save(run.parent / "sky.csv", 2 * (FREQ / 75) ** -2.5 + stations, 1e-3)
    keys = {"sky.spectrum": "sky.csv"} | stated
    (warning,) = check(run, keys).warnings
    assert "32 channels from 88.59 to 95.51 MHz" in warning and "interference" in warning
    noise = np.sqrt(read_run(run, keys).observation["sky"].variance * keys.get("sky.bin", 1))
    np.testing.assert_allclose(noise, 1e-3, rtol=0.06)
    cured = read_run(run, keys | {"band.exclude_mhz": ranges_in(warning), "sky.bin": 1})
    assert cured.warnings == []
    np.testing.assert_array_equal(np.isinf(cured.observation["sky"].variance), stations > 0)
