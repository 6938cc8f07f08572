"""The error budget against a Monte Carlo that disturbs one input at a time, and refits."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from jaxcal import Model, Observation, Settings, Signal, fit, simulate
from jaxcal.inference import error_budget
from jaxcal.model import Calibration
from jaxcal.physics import Curves, calibrate, remove_loss
from jaxcal.systematics import ReflectionDelay, ReflectionError
from tests.instruments import SMALL, TRUTH, in_kelvin, settings_for, written_out

EXACT, SETTINGS = simulate(SMALL, noise=False).observation, settings_for(SMALL)
DRAWS = 100


@pytest.fixture(scope="module")
def fitted():
    model = Model(EXACT, SETTINGS)
    return model, fit(model, "laplace")


def refit(observation):
    """The signal's parameters and the calibrated spectrum, by SciPy from the written-out model."""

    def solve(vector):
        q, sigma, t_ns, known, design = written_out(
            observation, SETTINGS, dict(zip(TRUTH, vector, strict=True))
        )
        whitened, data = design / (sigma * t_ns)[:, None], (q * t_ns - known) / (sigma * t_ns)
        linear = np.linalg.lstsq(whitened, data)[0]
        return data - whitened @ linear, linear

    start = np.array(list(TRUTH.values()))
    best = least_squares(lambda v: solve(v)[0], start, x_scale="jac", max_nfev=2).x
    linear, sky = solve(best)[1], observation.sky
    curves = Calibration(
        Curves(best[:3], linear[6:9], *np.split(linear[:6], 3)), SMALL.band
    ).curves(sky.freq)
    received = calibrate(sky.q, curves, sky.s11, observation.receiver.s11_at(sky.freq))
    return best[3:], remove_loss(received, sky.loss, sky.loss_temperature) / sky.beam_correction


def smooth(freq, rng):
    """A unit Gaussian process of length 10 MHz."""
    # White noise smoothed by a Gaussian of width ℓ/√2 has a Gaussian covariance of length ℓ.
    kernel = np.exp(-((freq[:, None] - np.arange(10, 141, 2)) ** 2) / 100)
    return kernel @ rng.normal(size=kernel.shape[1]) / np.linalg.norm(kernel, axis=1)


def noise(part, rng):
    return {"q": part.q + np.sqrt(part.variance) * rng.normal(size=part.q.size)}


def reflection(part, rng):
    error = smooth(part.freq, rng) + 1j * smooth(part.freq, rng)
    return {"s11": part.s11 + 1e-4 * error / np.sqrt(2)}


def fractional(array):
    return lambda part, rng: {array: getattr(part, array) * (1 + 1e-4 * smooth(part.freq, rng))}


DISTURBANCES = {
    "hot_load: noise": noise,
    "sky: noise": noise,
    "open: reflection (0.0001)": reflection,
    "receiver: reflection (0.0001)": reflection,
    "sky: reflection (0.0001)": reflection,
    "ambient: temperature (0.1 K)": lambda part, rng: {
        "temperature": part.temperature + 0.1 * rng.normal()
    },
    "hot_load: loss (0.0001)": fractional("loss"),
    "sky: beam (0.0001)": fractional("beam_correction"),
}


@pytest.mark.slow
@pytest.mark.parametrize("label", DISTURBANCES)
@pytest.mark.long
def test_each_row_matches_a_monte_carlo(fitted, label):
    budget, rng, name = fitted[1].budget, np.random.default_rng(0), label.split(":")[0]
    fits = [
        refit(EXACT.replace(name, **DISTURBANCES[label](EXACT[name], rng))) for _ in range(DRAWS)
    ]
    parameters, spectra = (np.std(column, axis=0) for column in zip(*fits, strict=True))
    row, tolerance = budget.inputs.index(label), 4 / np.sqrt(2 * DRAWS)
    np.testing.assert_allclose(budget.parameters[row], parameters, rtol=tolerance)
    np.testing.assert_allclose(budget.spectrum[row], spectra, rtol=tolerance)
    assert budget.assumed[row] == ("noise" not in label)


@pytest.mark.slow
def test_the_fitted_rows_add_up_to_the_posterior():
    error = ReflectionError("sky", 3e-5, 10.0, name="antenna")
    result = fit(Model(EXACT, SETTINGS, systematics=[error]), "laplace")
    budget = result.budget
    assert "antenna.error" in budget.inputs and "sky: reflection (0.0001)" not in budget.inputs
    widths = [
        (result.parameters[n]["q84"] - result.parameters[n]["q16"]) / 2
        for n in budget.parameter_names
    ]
    np.testing.assert_allclose(
        np.linalg.norm(budget.parameters[~budget.assumed], axis=0), widths, rtol=0.1
    )
    total, drawn = (
        np.linalg.norm(budget.signal[~budget.assumed], axis=0),
        result.signal_draws.std(axis=0),
    )
    np.testing.assert_allclose(total[drawn > 1e-3], drawn[drawn > 1e-3], rtol=0.2)


@pytest.mark.slow
def test_a_users_own_assumed_error(fitted):
    budget = error_budget(*fitted, assumed=[ReflectionDelay("sky", 1e-4, name="delay")])
    turned = replace(SMALL, antenna_s11_error=lambda freq, s11: s11 * np.exp(-2e-7j * np.pi * freq))
    shift = refit(simulate(turned, noise=False).observation)[0] - refit(EXACT)[0]
    assert budget.inputs[-1] == "delay" and budget.assumed.sum() == 1
    np.testing.assert_allclose(budget.parameters[-1], np.abs(shift), rtol=0.05)


@pytest.mark.slow
def test_a_linear_signal_in_a_calibrated_sky_has_the_errors_of_least_squares():
    freq = np.linspace(50, 100, 40)
    dip = -np.exp(-(((freq - 78) / 8) ** 2))
    settings = Settings(foreground_terms=1, signal=Signal(lambda f, A: A * dip, {"A": [0, 1]}))
    result = fit(Model(Observation(sky=in_kelvin(freq, 0.5 * dip, 0.02)), settings), "laplace")
    design, budget = np.column_stack([dip, (freq / 75) ** -2.5]), result.budget
    error, row = (
        0.02 * np.sqrt(np.linalg.inv(design.T @ design)[0, 0]),
        budget.inputs.index("sky: noise"),
    )
    # The uniform prior counts as a Gaussian of its own width, which is sixty times the error.
    np.testing.assert_allclose(budget.parameters[row], error, rtol=1e-3)
    np.testing.assert_allclose(budget.signal[row], -error * dip, rtol=1e-3, atol=1e-9)
    np.testing.assert_allclose(budget.spectrum[row], 0.02)
    drawn = result.signal_draws.std(axis=0)
    np.testing.assert_allclose(drawn, -error * dip, rtol=4 / np.sqrt(2 * len(result.signal_draws)))
