"""Forecasts, budgets and `apply` under jit, vmap and grad, against the host's own answers."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcal import InputError, Model, Settings, Sky, apply, fit, simulate
from jaxcal.data import CableSpec, ReflectionSpec
from jaxcal.inference import error_budget, fisher_forecast, stack
from jaxcal.physics import Line
from jaxcal.systematics import NoiseLevel, Offset, ReflectionError, TemperatureError
from tests.data.test_tracing import corrected_with
from tests.instruments import SMALL, TRUTH, settings_for
from tests.slopes import central, quickly

SETTINGS = settings_for(SMALL)
KEPT = np.arange(48) % 11 != 3


def with_flags(sky, **changes):
    given = {"q": sky.q, "variance": sky.variance, "s11": sky.s11} | changes
    path = {key: getattr(sky, key) for key in ("loss", "loss_temperature", "beam_correction")}
    return Sky(sky.freq, **given, **path, weights=KEPT)


def planned(x):
    """Each of x is near one, and sets another kind of input."""
    length, end, kelvin, antenna, beam, lab_noise, sky_noise, kit, prior, amplitude, limit = x
    instrument = replace(
        SMALL.replace_source("open", s11=CableSpec(Line(8 * length, 0.89, 50.0, 0.1), 0.9 * end)),
        antenna_s11=ReflectionSpec(0.3 * antenna, 20.0),
        beam_correction=(1.0, 0.05 * beam),
        sigma_q=1e-4 * lab_noise,
    ).replace_source("hot_load", temperature=400 * kelvin)
    observation = simulate(instrument, noise=False).observation
    sky, freq = observation.sky, observation.sky.freq
    wrong = corrected_with(50 + 0.01 * kit).at(freq) - corrected_with(50.0).at(freq)
    observation = observation.with_parts({"sky": with_flags(sky, s11=sky.s11 + wrong)})
    priors = {"t_cos": {"mean": 0.0, "sd": 0.3 * prior}, "w": [1.0, 25 * limit]}
    errors = [TemperatureError("hot_load", 0.5 * amplitude)]
    observation = observation.scale_noise({"sky": sky_noise})
    return Model(observation, SETTINGS, priors=priors, systematics=errors)


@pytest.mark.slow
@pytest.mark.long
def test_the_gradient_of_a_forecast_and_a_budget_in_every_kind_of_input():
    def figures(x):
        model = planned(x)
        forecast = fisher_forecast(model, TRUTH)
        budget = error_budget(model, TRUTH, assumed=[Offset("sky", 1e-5 * x[9])])
        rows = [budget.spectrum.sum(), budget.signal.sum(), *budget.parameters[:, 0]]
        return jnp.log(jnp.array([forecast.sd["A"], forecast.signal_rms, *rows])).sum()

    value, slopes = quickly(jax.value_and_grad(figures))(np.ones(11))
    expected = central(figures, np.ones(11), 1e-3)
    assert value == pytest.approx(float(figures(np.ones(11))), abs=1e-3)
    assert np.all(expected != 0)
    np.testing.assert_allclose(slopes, expected, rtol=5e-3)


@pytest.mark.slow
@pytest.mark.long
def test_a_traced_forecast_finds_the_best_fit_and_follows_it():
    observation = simulate(SMALL, noise=False).observation

    def forecast(x):
        shape = SMALL.signal_parameters | {"w": x[0]}
        sky = simulate(replace(SMALL, signal_parameters=shape), noise=False).observation.sky
        return fisher_forecast(Model(observation.replace("sky", q=sky.q), SETTINGS)).sd["A"]

    widths = np.array([[12.0], [19.0]])
    values, slopes = quickly(jax.vmap(jax.value_and_grad(forecast)))(widths)
    np.testing.assert_allclose(values, [forecast(width) for width in widths], rtol=1e-3)
    np.testing.assert_allclose(slopes[1], central(forecast, widths[1], 0.2), rtol=1e-2)


def test_the_error_of_the_curve_is_that_of_the_posterior_and_apply_has_a_gradient():
    observation = simulate(replace(SMALL, sky_sigma_k=0.005), 1).observation
    model = Model(observation, SETTINGS)
    result, sky = fit(model, "laplace"), observation.sky
    spread = np.sqrt(result.signal_draws.var(axis=0).mean())
    assert fisher_forecast(model, result.best_fit).signal_rms == pytest.approx(spread, rel=0.15)

    def calibrated(x):
        changed = with_flags(sky, q=sky.q * x[0], s11=sky.s11 * x[1], variance=sky.variance * x[2])
        found = apply(result, changed)
        return jnp.nansum(found.temperature) + 1e4 * jnp.nansum(found.temperature_sd)

    found = quickly(jax.grad(calibrated))(np.ones(3))
    np.testing.assert_allclose(found, central(calibrated, np.ones(3), 1e-4), rtol=1e-5)


@pytest.mark.parametrize(
    ("function", "cure"),
    [
        (lambda seen, x: fit(Model(seen.scale_noise(x), SETTINGS)), "infer"),
        (lambda seen, x: ReflectionError("open", 1e-3, x), r"limits \[low, high\]"),
        (lambda seen, x: Settings(cable_variance_factor=x), "scale_noise"),
        (
            lambda seen, x: fisher_forecast(
                Model(seen, SETTINGS, systematics=[NoiseLevel("sky")]), {"A": x}
            ),
            "give values for sky_noise",
        ),
    ],
)
def test_what_cannot_be_traced_says_what_to_do(function, cure):
    with pytest.raises(InputError, match=cure):
        jax.eval_shape(lambda x: function(simulate(SMALL).observation, x), 2.0)


@pytest.mark.slow
def test_an_isolated_model_follows_its_sources_and_its_priors():
    observation = simulate(SMALL).observation

    def height(x):
        hot = observation.replace(
            "hot_load", temperature=observation["hot_load"].temperature + x[0]
        )
        priors = {"foreground": {"mean": 0.0, "sd": 1e3 + 1e3 * x[1]}}
        model = Model(hot, replace(SETTINGS, sky="isolated", likelihood="direct"), priors=priors)
        return model.log_likelihood(SMALL.signal_parameters)

    point = np.array([0.1, 0.0])
    np.testing.assert_allclose(quickly(jax.grad(height))(point), central(height, point, 1e-3), 1e-3)


def test_models_with_systematics_still_stack():
    errors = [TemperatureError("hot_load", 0.5)]
    models = [Model(simulate(SMALL, i).observation, SETTINGS, systematics=errors) for i in (0, 1)]
    found = jax.vmap(lambda model: model.log_prior(TRUTH))(stack(models))
    np.testing.assert_allclose(found, [model.log_prior(TRUTH) for model in models])
