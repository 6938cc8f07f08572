"""Foregrounds that are not linear, against least squares and quadrature that share no code."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.special import logsumexp

from jaxcal import CalibratedSky, Model, Observation, Sampler, Settings, fit, simulate
from jaxcal.errors import InputError
from jaxcal.physics import gaussian, physical
from tests.instruments import SMALL, pull, settings_for

FREQ = np.linspace(50, 100, 48)
X = FREQ / 75
SIGMA = 0.02
TROUGH = {"A": 0.4, "nu0": 76.0, "w": 10.0}
MEANS = np.array([np.log(1700), 0, 0, 0, 0])
WIDTHS = np.array([2, 1, 1, 0.1, 100])


def bowman(b, x=X):
    synchrotron = np.exp(b[0]) * x ** (-2.5 + b[1] + b[2] * np.log(x))
    return synchrotron * np.exp(-b[3] / x**2) + b[4] / x**2


def sky(level=4000.0, seed=0):
    kelvin = bowman([np.log(level), -0.08, -0.06, 0.03, 25.0]) + gaussian(FREQ, **TROUGH)
    noise = SIGMA * np.random.default_rng(seed).normal(size=FREQ.size)
    return CalibratedSky(FREQ, kelvin + noise, SIGMA**2)


def by_quadrature(kelvin):
    """ln Z on a grid of b4, along which the valley curves; across it, ln L is a parabola."""
    grid = np.linspace(-700, 500, 81)
    start = np.array([np.log(kelvin[24]), 0, 0, 0])
    values = []
    for b4 in grid:

        def pulls(others, b4=b4):
            b = np.append(others, b4)
            return np.append((bowman(b) - kelvin) / SIGMA, (b - MEANS) / WIDTHS)

        best = least_squares(pulls, start, "3-point", method="lm", xtol=1e-14, ftol=1e-14)
        values.append(-best.cost - np.log(np.linalg.svd(best.jac)[1]).sum())
    constant = -(FREQ.size + 1) / 2 * np.log(2 * np.pi) - FREQ.size * np.log(SIGMA)
    return logsumexp(values) + np.log(grid[1] - grid[0]) + constant - np.log(WIDTHS).sum()


def test_the_physical_model_is_that_of_bowman():
    found = physical(FREQ, np.array([1500, -0.1, 0.05, 0.02, 15]))
    np.testing.assert_allclose(found, bowman([np.log(1500), -0.1, 0.05, 0.02, 15]), rtol=1e-13)


@pytest.mark.parametrize("level", [1000.0, 20_000.0])
def test_the_likelihood_is_the_integral_over_the_terms(level):
    data = sky(level)
    model = Model(Observation(sky=data), Settings(foreground="physical", signal="gaussian"))
    assert not model.is_fast
    # Laplace's method leaves out the residuals times the curvature, so a misfit costs accuracy.
    for trough, error in ((TROUGH, 0.05), (TROUGH | {"A": 0.6, "w": 20.0}, 0.2)):
        expected = by_quadrature(data.temperature - gaussian(FREQ, **trough))
        assert model.log_likelihood(trough) == pytest.approx(expected, abs=error)


def test_an_ionosphere_far_outside_its_prior_is_reached():
    truth = np.array([np.log(800), -0.4, -0.6, -0.1, 850.0])
    data = CalibratedSky(FREQ, bowman(truth) + gaussian(FREQ, **TROUGH), SIGMA**2)
    model = Model(Observation(sky=data), Settings(foreground="physical", signal="gaussian"))

    def pulls(b):
        return np.append((bowman(b) - bowman(truth)) / SIGMA, (b - MEANS) / WIDTHS)

    expected = least_squares(pulls, truth, method="lm").x
    np.testing.assert_allclose(model.best_linear(TROUGH), expected, rtol=1e-3)


def test_a_log_polynomial_reaches_the_least_squares_of_each_sky():
    skies = {"bright": sky(9000.0), "faint": sky(300.0, seed=1)}
    settings = Settings(foreground="log_polynomial", foreground_terms=6, signal="none")
    predicted = Model(Observation(sky=skies), settings).predict({})
    powers = np.vander(np.log(X), 6)
    for name, data in skies.items():
        kelvin = data.temperature
        start = np.linalg.lstsq(powers, np.log(kelvin))[0]
        best = least_squares(lambda a, t=kelvin: np.exp(powers @ a) - t, start, method="lm")
        np.testing.assert_allclose(predicted[name], kelvin + best.fun, atol=SIGMA / 100)


@pytest.mark.slow
def test_a_joint_fit_finds_the_trough_and_the_ionosphere():
    truth = [np.log(2500), -0.08, -0.06, 0.03, 25.0]
    instrument = replace(
        SMALL,
        foreground=lambda freq, terms: bowman(truth, freq / 75)[:, None],
        foreground_coefficients=(1.0,),
    )
    settings = replace(settings_for(SMALL), foreground="physical", foreground_terms=5)
    model = Model(simulate(instrument).observation, settings)
    result = fit(model, "laplace", sampler=Sampler(importance_samples=1024))
    assert max(abs(pull(result, *pair)) for pair in SMALL.signal_parameters.items()) < 3
    assert not result.warnings and result.diagnostics["linearisation_misfit"] < 0.1
    depth = result.coefficients["physical_3"]
    assert abs(depth["q50"] - truth[3]) < 1.5 * (depth["q84"] - depth["q16"]) < 0.03
    assert np.std(result.foreground_draws, axis=0).max() < 5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"foreground": "physical", "foreground_terms": 6}, "has five terms"),
        ({"foreground": "log_polynomial", "convention": "paper"}, "needs proper priors"),
    ],
)
def test_settings_that_cannot_hold_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Settings(**keys)


def test_a_sky_with_no_logarithm_is_refused():
    residuals = CalibratedSky(FREQ, gaussian(FREQ, **TROUGH), SIGMA**2)
    with pytest.raises(InputError, match="not above 0 K"):
        Model(Observation(sky=residuals), Settings(foreground="log_polynomial"))
