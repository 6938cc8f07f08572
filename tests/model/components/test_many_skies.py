"""What many skies share, and how each departs from it."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.legendre import legvander
from scipy.linalg import block_diag

from jaxcal import CalibratedSky, Model, Observation, Settings, simulate
from jaxcal.model.components.many_skies import ErrorTerms, contrasts
from tests.dense import Marginal, smooth_widths
from tests.instruments import SMALL, in_kelvin

FREQ = np.linspace(50, 100, 48)
X = FREQ / 75
SIGMA = 0.02


def nights(foregrounds, instrument=SMALL):
    skies = {
        f"night.{i}": simulate(
            replace(instrument, foreground_coefficients=tuple(terms)), 1 + i
        ).observation.sky
        for i, terms in enumerate(foregrounds)
    }
    laboratory = simulate(instrument).observation
    return Observation(laboratory.receiver, laboratory.sources, skies, instrument.band)


def test_the_contrasts_of_raw_skies_are_linear_in_their_kelvin():
    levels = np.array([1500.0, 2000.0, 4000.0, 2500.0])
    slopes = np.array([-0.05, -0.05, -0.05, 0.05])
    found = contrasts(nights(np.column_stack([levels, levels * slopes, 0 * levels])))
    rates = np.diff(found[:3, 0]) / np.diff(levels[:3])
    assert rates[0] > 0 and rates[1] == pytest.approx(rates[0], rel=1e-4)
    assert np.argmax(found[:, 1]) == 3 and found[3, 1] > 0.02


def test_the_error_of_one_sky_has_the_stated_covariance():
    terms = ErrorTerms("error", np.zeros(24), np.zeros(24), (50.0, 100.0))
    widths = np.asarray(
        terms.widths({"departure.error.amplitude": 0.3, "departure.error.length": 4.0})
    )
    modes = terms.columns(FREQ) * widths * X[:, None] ** 2.5
    expected = 0.3**2 * np.exp(-((FREQ[:, None] - FREQ) ** 2) / (2 * 4.0**2))
    np.testing.assert_allclose(modes @ modes.T, expected, atol=0.1 * 0.3**2)


@pytest.mark.parametrize("foreground", ["linlog", "log_polynomial"])
def test_a_shape_that_all_skies_have_is_counted_once(foreground):
    """Its cost in ln L is that of a few terms under their prior, however many skies have it."""
    settings = Settings(foreground=foreground, foreground_terms="auto", signal="none")
    bump = 0.5 * np.polynomial.legendre.Legendre.basis(4, np.log([50, 100]))(np.log(FREQ))
    hyper = {"foreground.amplitude": 10.0, "foreground.decay": 1.0}
    hyper |= {"departure.foreground.amplitude": 0.1, "departure.foreground.decay": 1.0}

    def log_likelihood(added):
        skies = {f"s{i}": CalibratedSky(FREQ, (1700 + added) * X**-2.5, SIGMA**2) for i in range(6)}
        return Model(Observation(sky=skies), settings).log_likelihood(hyper)

    once = (0.5 / (10.0 * np.exp(-3.0))) ** 2 / 2
    assert log_likelihood(0.0) - log_likelihood(bump) == pytest.approx(once, rel=0.02)


def test_unlike_skies_have_the_density_of_the_four_series_written_out():
    series = legvander(np.interp(np.log(FREQ), np.log([50, 100]), [-1, 1]), 15)
    plain = X[:, None] ** -2.5 * series
    terms = [[0, 0, 3, 0.2], [900, 150, 5, 0.4], [2500, -200, 4, 0.1]]
    skies = {f"s{i}": in_kelvin(FREQ, plain[:, :4] @ row, seed=i) for i, row in enumerate(terms)}
    observation = Observation(sky=skies)
    shared = [
        np.hstack([plain, level * plain, slope * series[:, 1:2] * plain])
        for level, slope in contrasts(observation)
    ]
    design = np.hstack([np.vstack(shared), block_diag(plain, plain, plain)])
    own = smooth_widths(16, 1e4, 0.1, 0.5)
    own[1] = 1e4
    widths = np.append(np.tile(smooth_widths(16, 1e4, 30.0, 1.0), 3), np.tile(own, 3))
    kelvin = np.concatenate([sky.temperature for sky in skies.values()])
    expected = Marginal(SIGMA**2 * np.eye(kelvin.size), design, widths).log_density(kelvin)

    hyper = {"foreground.amplitude": 30.0, "foreground.decay": 1.0}
    hyper |= {"departure.foreground.amplitude": 0.1, "departure.foreground.decay": 0.5}
    model = Model(observation, Settings(foreground_terms="auto", signal="none"))
    assert model.log_likelihood(hyper) == pytest.approx(expected, abs=1e-3)


def test_an_error_of_one_sky_goes_into_its_own_departure():
    ripple = 0.3 * np.sin(FREQ / 2)
    clean = 1700 * X**-2.5
    skies = {"a": clean, "b": clean, "c": clean + ripple}
    observation = Observation(sky={k: CalibratedSky(FREQ, t, SIGMA**2) for k, t in skies.items()})
    settings = Settings(foreground="physical", signal="none", sky_errors=["none"])
    values = {"departure.error.amplitude": 0.3, "departure.error.length": 2.5}
    predicted = Model(observation, settings).predict(values)
    for name, kelvin in skies.items():
        np.testing.assert_allclose(predicted[name], kelvin, atol=2 * SIGMA)


@pytest.mark.parametrize("foreground", ["linlog", "log_polynomial"])
def test_noise_that_all_skies_have_counts_as_it_would_in_their_mean(foreground):
    level = 0.03
    rho = 0.5
    settings = Settings(
        foreground=foreground,
        foreground_terms="auto",
        signal="none",
        noise="inferred",
        sky_errors=["none"],
    )
    values = {"common_noise.level": level, "common_noise.correlation": rho}
    values |= {"departure.error.amplitude": 1e-3, "departure.error.length": 10.0}
    for series in ("foreground", "departure.foreground"):
        values |= {f"{series}.amplitude": 0.1, f"{series}.decay": 3.0}
    noise = {"level": 1.0, "slope": 0.0, "curvature": 0.0, "correlation": 0.0}
    values |= {f"inferred_noise.{key}.s{i}": noise[key] for key in noise for i in range(3)}
    # Too rough for any foreground to take.
    rough = 0.05 * np.sin(2.0 * FREQ) * np.hanning(FREQ.size) * X**-2.5

    def log_likelihood(added):
        kelvin = 1700 * X**-2.5 + added
        skies = {f"s{i}": CalibratedSky(FREQ, kelvin, SIGMA**2) for i in range(3)}
        return Model(Observation(sky=skies), settings).log_likelihood(values)

    apart = abs(np.arange(FREQ.size)[:, None] - np.arange(FREQ.size))
    covariance = level**2 * rho**apart * np.outer(X, X) ** -2.5 + SIGMA**2 / 3 * np.eye(FREQ.size)
    expected = rough @ np.linalg.solve(covariance, rough) / 2
    assert log_likelihood(0.0) - log_likelihood(rough) == pytest.approx(expected, rel=0.02)
