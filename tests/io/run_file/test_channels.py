import numpy as np
import pytest

from jaxcal.errors import InputError, InputWarning
from jaxcal.io import read_run
from jaxcal.model import iterative_solution
from tests.io import laboratory as lab
from tests.io.laboratory import FREQ, write_csv

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")
FM = (FREQ >= 88) & (FREQ <= 97)
FINE = np.linspace(50, 100, 4000)


@pytest.fixture
def run_file(tmp_path):
    lab.write_reflection(tmp_path, "antenna")
    return lab.write_laboratory(tmp_path)


def sky_q(freq):
    return lab.ratio("antenna", freq, 1750 * (freq / 75) ** -2.5)


def sky_keys(folder, header, *columns, **keys):
    write_csv(folder / "sky.csv", header, *columns)
    return {"sky": {"spectrum": "sky.csv", "s11": "antenna_s11.csv"} | keys}


def test_excluded_channels_are_flagged_whatever_they_hold(run_file, tmp_path):
    q = np.where(FM, np.inf, lab.ratio("hot", FREQ, 400))
    write_csv(tmp_path / "hot.csv", "freq,q,variance", FREQ, q, np.where(FM, -1, 1e-8))
    noisy = sky_q(FREQ) + np.random.default_rng(0).normal(0, np.where(FM, 1, 1e-3))
    keys = sky_keys(tmp_path, "freq,q", FREQ, noisy) | {"band.exclude_mhz": [[88, 97], [200, 210]]}
    observation = read_run(run_file, keys).observation
    for spectrum in observation.spectra.values():
        assert np.array_equal(spectrum.variance == np.inf, FM)
    assert np.sqrt(observation.sky.variance[~FM].mean()) == pytest.approx(1e-3, rel=0.15)
    found = iterative_solution(observation, 2, 2).curves(FREQ)
    np.testing.assert_allclose(found, lab.curves(FREQ), atol=1e-4)


@pytest.mark.parametrize("ranges", [[88, 97], [[97, 88]], [[1, 2, 3]], [["a", 2]], [[0, 200]]])
def test_bad_ranges_are_refused(run_file, ranges):
    with pytest.raises(InputError, match="exclude_mhz"):
        read_run(run_file, {"band.exclude_mhz": ranges})


def test_sky_bins_have_the_noise_of_correlated_channels(run_file, tmp_path):
    q = sky_q(FINE) + 1e-2 * lab.correlated_noise(np.random.default_rng(0), FINE.size)
    sky = read_run(run_file, sky_keys(tmp_path, "freq,q", FINE, q, bin=16)).observation.sky
    np.testing.assert_allclose(sky.q, q.reshape(-1, 16).mean(axis=1))
    np.testing.assert_allclose(sky.s11, lab.reflection("antenna", sky.freq), atol=1e-8)
    assert np.std((sky.q - sky_q(sky.freq)) / np.sqrt(sky.variance)) == pytest.approx(1, abs=0.15)


def test_a_sky_in_kelvin_is_binned_and_a_stated_sigma_is_of_one_channel(run_file, tmp_path):
    kelvin = 1750 * (FINE / 75) ** -2.5
    write_csv(tmp_path / "sky.csv", "freq,temperature", FINE, kelvin)
    keys = {
        "sources": None,
        "receiver": None,
        "sky": {"spectrum": "sky.csv", "sigma_k": 0.04, "bin": 16},
    }
    sky = read_run(run_file, keys).observation.sky
    np.testing.assert_allclose(sky.variance, np.full(250, 1e-4))
    np.testing.assert_allclose(sky.temperature, kelvin.reshape(-1, 16).mean(axis=1))
    with pytest.warns(InputWarning, match="lower sky.bin"):
        read_run(
            run_file,
            keys | {"model.convention": "paper", "sky.bin": 100, "band.exclude_mhz": [[55.3, 56]]},
        )
