import numpy as np
import pytest

from jaxcal.errors import InputError, InputWarning
from jaxcal.io import read_run
from jaxcal.model.calibration import Calibration
from jaxcal.physics import Curves
from tests.io import laboratory as lab
from tests.io.laboratory import FREQ, write_csv

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")
KELVIN = 1750 * (FREQ / 75) ** -2.5
ENDS = np.array(lab.curves(np.array([75.0, 100.0])))
TRUTH = Calibration(Curves(*np.column_stack([ENDS[:, 0], np.diff(ENDS)])), (50.0, 100.0))


@pytest.fixture
def run_file(tmp_path):
    lab.write_reflection(tmp_path, "antenna")
    write_csv(tmp_path / "sky.csv", "freq,q", FREQ, lab.ratio("antenna", FREQ, KELVIN))
    return lab.write_laboratory(tmp_path)


def drift_scan(folder, samples, **more):
    np.savez(folder / "scan.npz", freq=FREQ, temperature=samples, **more)
    return {"sources": None, "receiver": None, "sky.spectrum": "scan.npz"}


@pytest.mark.parametrize("span", [(50, 100), (50.43, 99.44)])
def test_a_binned_cable_is_predicted_as_its_mean(run_file, tmp_path, span):
    lab.write_reflection(tmp_path, "open", np.linspace(*span, 900))
    keys = {"band.bin": 8, "band.exclude_mhz": [[60.1, 60.6], [70, 73]]}
    observation = read_run(run_file, keys).observation
    cable = observation["open"]
    assert abs((TRUTH.predict(observation, "open") - cable.q) / cable.variance**0.5).max() < 0.05
    with pytest.warns(InputWarning, match="flatten its ripple"):
        centres = read_run(run_file, keys | {"model.convention": "paper"}).observation
    assert abs((TRUTH.predict(centres, "open") - cable.q) / cable.variance**0.5).max() > 3


def test_a_binned_sky_is_predicted_as_its_mean(run_file):
    table = {"spectrum": "sky.csv", "s11": "antenna_s11.csv", "sigma_q": 1e-5, "bin": 20}
    sky = read_run(run_file, {"sky": table}).observation.sky
    front = sky.front_end()
    np.testing.assert_allclose(front.s11, lab.reflection("antenna", front.freq), atol=1e-8)
    q = lab.ratio("antenna", front.freq, front.gain * 1750 * (front.freq / 75) ** -2.5)
    np.testing.assert_allclose((front.shares * q).sum(axis=1), sky.q, atol=1e-9)


def test_named_skies_inherit_what_they_do_not_give(run_file):
    shared = {"s11": "antenna_s11.csv", "sigma_q": 1e-3, "spectrum": {"columns": ["q"]}}
    own = {"spectrum": "sky.csv", "sigma_q": 2e-3, "bin": 2}
    keys = {"sky": shared, "skies": {"west": {"spectrum": "sky.csv"}, "east": own}}
    skies = read_run(run_file, keys).observation.skies
    assert list(skies) == ["west", "east"]
    np.testing.assert_allclose(skies["west"].variance, np.full(401, 1e-6))
    np.testing.assert_allclose(skies["east"].variance, np.full(200, 2e-6))
    with pytest.raises(InputError, match=r"unknown key sky\.sigma;"):
        read_run(run_file, keys | {"sky.sigma": 1})


def test_each_group_has_its_own_noise_and_empty_ones_are_named(run_file, tmp_path):
    sigma = np.array([0.1, 0.1, 0.4, 0.1, 0.2])[:, None]
    samples = KELVIN * np.arange(1, 6)[:, None] + np.random.default_rng(0).normal(
        0, sigma, (5, 401)
    )
    samples[1], samples[3, 5:] = np.nan, np.nan
    with pytest.warns(InputWarning, match=r"left out.*sky\.1, sky\.3"):
        run = read_run(run_file, drift_scan(tmp_path, samples) | {"sky.groups": "each"})
    skies = run.observation.skies
    assert list(skies) == ["sky.0", "sky.2", "sky.4"]
    np.testing.assert_allclose(skies["sky.2"].temperature, samples[2])
    found = [sky.variance.mean() ** 0.5 for sky in skies.values()]
    assert found == pytest.approx([0.1, 0.4, 0.2], rel=0.15)


def test_groups_keep_the_weights_and_variances_of_their_samples(run_file, tmp_path):
    samples = KELVIN + np.arange(5.0)[:, None]
    weights = np.array([1.0, 1, 2, 3, 1])[:, None] + 0 * samples
    keys = drift_scan(tmp_path, samples, weights=weights, variance=1 / weights)
    first, second = read_run(run_file, keys | {"sky.groups": 2}).observation.skies.values()
    np.testing.assert_allclose(
        [first.temperature, second.temperature] - KELVIN, [[1.25], [3.25]] + 0 * KELVIN
    )
    np.testing.assert_allclose([first.variance, second.variance], 0.25)
    with pytest.raises(InputError, match="has 5 samples"):
        read_run(run_file, keys | {"sky.groups": 6})
