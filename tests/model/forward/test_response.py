"""Bins of 1 MHz on a cable of 47 ns, against the mean of a finely sampled truth."""

from dataclasses import replace

import numpy as np
import pytest

from jaxcal import Model, Observation, Sky, Source, fit, load, save, simulate
from jaxcal.data import ReflectionSpec, bin_measurement
from tests.instruments import SMALL, TRUTH, pull, settings_for, written_out

FINE = (
    replace(SMALL, channels=1600, sky_channels=1600, sigma_q=1e-4, sky_sigma_k=0.05)
    .replace_source("open", s11=ReflectionSpec((0.85, -0.025), 94.0))
    .replace_source("short", s11=ReflectionSpec((0.84, -0.025), 94.0, np.pi))
)
SIMULATION = simulate(FINE, noise=False)


def binned(flagged_share):
    whole, weights = SIMULATION.observation, np.random.default_rng(0).random(1600) >= flagged_share

    def remade(part):
        arrays = part.freq, part.q, part.variance, part.s11
        common = {"loss": part.loss, "loss_temperature": part.loss_temperature, "weights": weights}
        if part is whole.sky:
            return bin_measurement(Sky(*arrays, beam_correction=part.beam_correction, **common), 32)
        return bin_measurement(
            Source(part.name, part.role, *arrays, part.temperature, **common), 32
        )

    return Observation(whole.receiver, map(remade, whole.sources), remade(whole.sky), whole.band)


def worst_residuals(model, point):
    predicted = model.predict(point)
    return {
        name: np.max(np.abs(predicted[name] - part.q) / np.sqrt(part.variance))
        for name, part in model.observation.spectra.items()
    }


@pytest.mark.parametrize("flagged_share", [0.0, 0.3])
@pytest.mark.parametrize("likelihood", ["fast", "direct"])
def test_every_bin_is_predicted_to_a_tenth_of_its_noise(likelihood, flagged_share):
    model = Model(binned(flagged_share), settings_for(FINE, likelihood=likelihood))
    assert max(worst_residuals(model, TRUTH).values()) < 0.1


@pytest.mark.slow
def test_the_papers_convention_keeps_the_centres():
    model = Model(binned(0.0), settings_for(FINE, convention="paper"))
    point = TRUTH | {"t_ns_0": 1469.0, "t_ns_2": 33.0}
    q, sigma, t_ns, known, design = written_out(binned(0.0), model.settings, point)
    at_centres = (known + design @ model.best_linear(point)) / t_ns
    predicted = np.concatenate([model.predict(point)[name] for name in model.parts.forward.fitted])
    assert np.abs((predicted - at_centres) / sigma).max() < 1e-4
    assert np.abs((predicted - q) / sigma).max() > 1


@pytest.mark.parametrize("order", [{}, {"c_terms": "auto"}], ids=["fixed", "auto"])
@pytest.mark.slow
def test_a_fit_is_unbiased_and_predicts_the_same_when_reloaded(order, tmp_path):
    result, freq = (
        fit(Model(binned(0.3), settings_for(FINE, **order)), "laplace"),
        np.linspace(51, 99, 9),
    )
    sd = np.std(result.calibration_draws.curves(freq), axis=1)
    bias = (np.array(result.calibration.curves(freq)) - SIMULATION.curves(freq)) / sd
    # An inferred smoothness shrinks the curves, by a part of their error.
    limit = 1.0 if order else 0.1
    assert np.abs(bias).max() < limit and abs(pull(result, "A", 0.5)) < limit
    save(result, tmp_path, report=False)
    stored = load(tmp_path)
    again = stored.calibration.predict(stored.observation, "open")
    np.testing.assert_allclose(again, result.predicted["open"], rtol=0, atol=1e-12)
