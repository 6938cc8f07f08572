"""A receiver that was never measured, whose true reflection is a delay and no Legendre series."""

from dataclasses import replace

import numpy as np
import pytest

import jaxcal
from jaxcal.data import Receiver, ReflectionSpec
from jaxcal.errors import InferenceError, InputError, InputWarning
from jaxcal.inference.analysis.calibration_draws import calibration_samples
from jaxcal.io import read_run, write_simulation
from jaxcal.physics import calibrate
from jaxcal.systematics import ReceiverReflection
from tests.instruments import LABORATORY, SMALL, TRUTH, pull, settings_for

FREQ = np.linspace(51, 99, 25)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "delay_ns"), [(0.03, 8.0), (0.3, 25.0)])
def test_the_reflection_and_the_curves_are_recovered(size, delay_ns):
    instrument = replace(LABORATORY, channels=192, receiver_s11=ReflectionSpec(size, delay_ns, 2.0))
    simulation = jaxcal.simulate(instrument)
    observation = simulation.observation.with_parts({"receiver": Receiver.unmeasured((50, 100))})
    model = jaxcal.Model(observation, settings_for(instrument), systematics=[ReceiverReflection()])
    result = jaxcal.fit(model, "laplace", sampler=jaxcal.Sampler(importance_samples=1024))
    curves, s11 = calibration_samples(result, FREQ)
    truths = (*simulation.curves(FREQ), size * np.exp(2j - 2e-3j * np.pi * FREQ * delay_ns))
    for draws, true in zip((*curves, s11), truths, strict=True):
        assert np.max(abs(draws.mean(axis=0) - true) / draws.std(axis=0)) < 4
    assert s11.std(axis=0).max() < size / 10
    assert result.warnings == ()


@pytest.mark.slow
def test_a_stored_fit_keeps_it_and_calibrates_the_sky(tmp_path):
    simulation = jaxcal.simulate(replace(SMALL, channels=128, receiver_s11=ReflectionSpec(0.3, 9)))
    path = write_simulation(simulation, tmp_path)
    model = read_run(path, {"receiver.s11": "inferred"}).model()
    result = jaxcal.fit(model, "laplace", sampler=jaxcal.Sampler(importance_samples=1024))
    assert all(abs(pull(result, name, truth)) < 4 for name, truth in TRUTH.items())
    jaxcal.save(result, tmp_path / "fit")
    stored, true = jaxcal.load(tmp_path / "fit"), simulation.observation
    np.testing.assert_allclose(
        stored.observation.receiver.s11_at(FREQ), true.receiver.s11_at(FREQ), atol=3e-3
    )
    sky, found = true.sky, jaxcal.apply(stored, true.sky)
    seen = calibrate(sky.q, simulation.curves(sky.freq), sky.s11, true.receiver.s11_at(sky.freq))
    exact = (seen - (1 - sky.loss) * sky.loss_temperature) / sky.loss / sky.beam_correction
    assert np.max(abs(found.temperature - exact) / found.calibration_sd) < 4


@pytest.mark.slow
def test_sources_that_no_receiver_could_give_are_named():
    instrument = replace(LABORATORY, receiver_s11=ReflectionSpec(0.3, 9))
    observation = jaxcal.simulate(instrument).observation
    observation = observation.with_parts({"receiver": Receiver.unmeasured((50, 100))})
    observation = observation.replace("open", s11=observation["open"].s11.conj())
    settings = settings_for(instrument, likelihood="direct")
    model = jaxcal.Model(observation, settings, systematics=[ReceiverReflection()])
    with pytest.raises(InferenceError, match=r"no calibration describes the sources .*open"):
        jaxcal.fit(model, "laplace", sampler=jaxcal.Sampler(importance_samples=1024))


def test_a_measured_receiver_is_refused():
    with pytest.raises(InputError, match=r"Receiver\.unmeasured"):
        jaxcal.Model(jaxcal.simulate(LABORATORY).observation, systematics=[ReceiverReflection()])


def test_a_run_file_asks_for_it(tmp_path):
    path, key = write_simulation(jaxcal.simulate(SMALL), tmp_path), {"receiver.s11": "inferred"}
    run = read_run(path, key)
    assert not run.observation.receiver.s11.any()
    assert [type(each) for each in run.systematics] == [ReceiverReflection]
    for changes, message in [
        ({"receiver": None}, 'write s11 = "inferred"'),
        (key | {"model.cables": "simulated"}, "needs the real cables"),
        (key | {"sky.calibrated_with": "specal.txt"}, "give the sky as q"),
        ({"receiver.s11": {"file": "receiver.csv", "smoth": 3}}, "did you mean 'smooth'"),
    ]:
        with pytest.raises(InputError, match=message):
            read_run(path, changes)


@pytest.mark.slow
def test_reach_fits_near_the_noise(real_data):
    with pytest.warns(InputWarning, match="124.8 MHz"):
        run = read_run(real_data / "reach/calibration.toml")
    result = jaxcal.fit(run.model(), "laplace", sampler=jaxcal.Sampler(importance_samples=1024))
    held = result.held_out["c12r91"]
    assert np.mean([chi2 for name, chi2 in result.chi2_per_bin.items() if name != "c12r91"]) < 1.5
    assert held.rms_k < 1.25 * held.noise_k
    assert abs(result.observation.receiver.s11).mean() == pytest.approx(0.03, abs=0.01)
