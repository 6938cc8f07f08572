"""The pure fit under every transformation, against closed forms and finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from jaxcal import CalibratedSky, InputError, Model, Observation, Settings, Signal, fit, simulate
from jaxcal.inference import infer, stack
from jaxcal.systematics import NoiseLevel
from tests.dense import Marginal
from tests.instruments import SMALL, in_kelvin, settings_for
from tests.slopes import central, quickly

FREQ = np.linspace(50, 100, 24)
DIP = -np.exp(-(((FREQ - 78) / 8) ** 2))
POWER_LAW = (FREQ / 75) ** -2.5
SIGNAL = Signal(lambda freq, A: A * DIP, {"A": [0, 2]})
SETTINGS = Settings(foreground_terms=1, signal=SIGNAL)
KEY = jax.random.key(0)


def closed_form(kelvin, sigma=0.02):
    """ln Z and ln B. The depth enters linearly, so its integral is an error function."""
    design = POWER_LAW[:, None] / np.sqrt(np.mean(POWER_LAW**2))
    dense = Marginal(np.diag(sigma**2 * np.ones(FREQ.size)), design, np.array([1e4]))
    data, template = dense.whiten(kelvin), dense.whiten(DIP)
    sd = (template @ template) ** -0.5
    mean = data @ template * sd**2
    inside = special.ndtr((2 - mean) / sd) - special.ndtr(-mean / sd)
    odds = (mean / sd) ** 2 / 2 + np.log(np.sqrt(2 * np.pi) * sd * inside / 2)
    return np.array([dense.log_density(kelvin) + odds, odds])


@pytest.mark.slow
def test_a_batch_of_models_has_each_ones_evidence():
    skies = [in_kelvin(FREQ, depth * DIP, seed=i) for i, depth in enumerate((0.0, 0.03, 0.5))]
    models = [Model(Observation(sky=sky), SETTINGS) for sky in skies]
    keys = jnp.stack([jax.random.key(i) for i in range(3)])
    found = quickly(jax.vmap(infer))(stack(models), keys)
    expected = np.array([closed_form(sky.temperature) for sky in skies])
    assert found.converged.all() and found.samples["A"].shape == found.weights.shape
    np.testing.assert_allclose(found.weights.sum(axis=1), 1.0)
    assert np.all(abs(found.log_evidence - expected[:, 0]) < 4 * found.log_evidence_error + 1e-4)
    assert np.all(
        abs(found.log_bayes_factor - expected[:, 1]) < 4 * found.log_evidence_error + 1e-4
    )
    result = fit(models[1], "laplace", seed=1)
    assert result.log_evidence == pytest.approx(float(found.log_evidence[1]), abs=1e-6)
    assert infer(models[1], keys[1]).log_evidence == pytest.approx(result.log_evidence, abs=1e-9)


@pytest.mark.slow
def test_the_gradient_through_a_joint_model_is_that_of_refits():
    observation = simulate(SMALL).observation
    hot, sky = observation["hot_load"], observation.sky

    def evidences(x):
        changed = observation.replace("hot_load", temperature=hot.temperature + 10 * x[0])
        changed = changed.replace("sky", s11=sky.s11 * (1 + 1e-4 * x[1] * np.sin(sky.freq / 3)))
        found = infer(Model(changed.scale_noise({"sky": 1 + x[2]}), settings_for(SMALL)), KEY)
        return jnp.array([found.log_evidence, found.log_bayes_factor])

    slopes = quickly(jax.jacrev(evidences))(np.zeros(3))
    # A refit scatters by under 0.01, which is 0.07 in these differences.
    expected = central(evidences, np.zeros(3), 0.05)
    assert np.all(abs(expected[1]) > 1)
    np.testing.assert_allclose(slopes, expected, rtol=0.02, atol=0.3)


@pytest.mark.slow
def test_held_noise_counts_in_ln_z_by_its_true_integral():
    """Four skies' noise levels are held. They share no term, so each has an integral of its own."""
    skies = {f"day{n}": in_kelvin(FREQ, sigma=0.02, seed=n) for n in range(4)}
    skies = {
        name: CalibratedSky(FREQ, sky.temperature, (0.02 * (0.5 + i)) ** 2)
        for i, (name, sky) in enumerate(skies.items())
    }
    settings = Settings(foreground_terms=1, signal="none")
    found = infer(Model(Observation(sky=skies), settings, systematics=[NoiseLevel("sky")]), KEY)
    design = POWER_LAW[:, None] / np.sqrt(np.mean(POWER_LAW**2))
    factors = 0.2 * 25 ** ((np.arange(400) + 0.5) / 400)
    expected = 0.0
    for sky in skies.values():
        noises = (np.diag(sky.variance * factor**2) for factor in factors)
        values = [
            Marginal(each, design, np.array([1e4])).log_density(sky.temperature) for each in noises
        ]
        expected += special.logsumexp(values) - np.log(factors.size)
    assert np.isnan(found.log_bayes_factor) and 0.005 < found.log_evidence_error < 0.2
    assert abs(found.log_evidence - expected) < 4 * found.log_evidence_error


@pytest.mark.parametrize(("model", "key"), [("a model", KEY), (None, 0)])
def test_what_is_no_model_or_no_key_is_refused(model, key):
    with pytest.raises(InputError, match="infer needs"):
        infer(model or Model(Observation(sky=in_kelvin(FREQ)), SETTINGS), key)
