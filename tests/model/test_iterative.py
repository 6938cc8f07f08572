from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from jaxcal import Model, simulate
from jaxcal.data import mid_band_instrument
from jaxcal.inference import maximum_likelihood
from jaxcal.model import iterative_solution
from jaxcal.physics import apply_loss, coupling
from tests.instruments import LABORATORY, settings_for

SIMULATION = simulate(LABORATORY)
FREQ = SIMULATION.observation["open"].freq


def rounds(observation, c_terms, w_terms):
    """The published recipe, round by round."""
    cold, hot, *cables = observation.sources[:4]
    receiver, basis = observation.receiver.s11_at(FREQ), np.vander((FREQ - 75) / 25, w_terms)
    shares = {s.name: np.array(coupling(s.s11, receiver)) for s in observation.sources}

    def received(source, waves):
        seen = apply_loss(source.temperature, source.loss, source.loss_temperature)
        return shares[source.name][0] * seen + np.sum(shares[source.name][1:] * waves, axis=0)

    waves = np.zeros((3, FREQ.size))
    for _ in range(60):
        t_ns = (received(hot, waves) - received(cold, waves)) / (hot.q - cold.q)
        t_load = received(cold, waves) - cold.q * t_ns
        t_ns, t_load = (Polynomial.fit(FREQ, curve, c_terms - 1)(FREQ) for curve in (t_ns, t_load))
        design = np.vstack(
            [np.hstack([k[:, None] * basis for k in shares[s.name][1:]]) for s in cables]
        )
        data = np.concatenate([s.q * t_ns + t_load - received(s, 0) for s in cables])
        waves = np.linalg.lstsq(design, data)[0].reshape(3, -1) @ basis.T
    return np.array([t_ns, t_load, *waves])


def test_it_is_where_the_rounds_end():
    solution = iterative_solution(SIMULATION.observation, 4, 3).curves(FREQ)
    np.testing.assert_allclose(solution, rounds(SIMULATION.observation, 4, 3), atol=1e-8)


@pytest.mark.parametrize(
    "instrument", [LABORATORY, mid_band_instrument()], ids=["one", "many grids"]
)
def test_exact_data_give_the_true_curves(instrument):
    simulation, freq = simulate(instrument, noise=False), np.linspace(*instrument.band, 30)
    iterative = iterative_solution(simulation.observation, instrument.c_terms, instrument.w_terms)
    np.testing.assert_allclose(iterative.curves(freq), simulation.curves(freq), atol=1e-7)


def test_simulated_cables_are_the_solution_plus_their_own_noise():
    wrong = replace(LABORATORY, channels=512).replace_source(
        "open", s11_error=lambda freq, s11: s11 * (1 + 3e-3 * np.sin(freq))
    )
    measured = simulate(wrong).observation
    solution = iterative_solution(measured, 3, 2)
    first, again, other = (
        Model(measured, settings_for(wrong, cables="simulated", cables_seed=seed)).observation
        for seed in (0, 0, 1)
    )
    for observation, low, high in ((measured, 5, 100), (first, 0.9, 1.1), (other, 0.9, 1.1)):
        assert (
            low < np.std(observation["open"].q - solution.predict(measured, "open")) / 2e-5 < high
        )
    assert np.array_equal(first["open"].q, again["open"].q)
    assert not np.array_equal(first["open"].q, other["open"].q)
    assert np.array_equal(first["hot_load"].q, measured["hot_load"].q)


@pytest.mark.parametrize(
    ("changes", "sigmas"),
    [
        ({}, (2e-5, 2e-5, 8e-5, 2e-5)),
        ({"variance": "constant"}, (1.0, 1.0, 1.0, 1.0)),
        ({"cables": "downweighted"}, (2e-5, 2e-5, 8e-4, 2e-4)),
    ],
)
def test_maximum_likelihood_is_weighted_least_squares(changes, sigmas):
    from scipy.optimize import least_squares

    from jaxcal.model import Calibration
    from jaxcal.physics import Curves

    observation = simulate(LABORATORY.replace_source("open", sigma_q=8e-5)).observation
    found = np.concatenate(
        maximum_likelihood(Model(observation, settings_for(LABORATORY, **changes))).coefficients
    )

    def residuals(terms):
        calibration = Calibration(Curves(*np.split(terms, [3, 6, 8, 10])), observation.band)
        pairs = zip(observation.sources, np.array(sigmas) / min(sigmas), strict=False)
        return 1e5 * np.concatenate(
            [(s.q - calibration.predict(observation, s.name)) / w for s, w in pairs]
        )

    start = np.concatenate(iterative_solution(observation, 3, 2).coefficients)
    expected = least_squares(residuals, start, jac="3-point", xtol=1e-14, ftol=1e-14).x
    np.testing.assert_allclose(found, expected, atol=1e-5)
