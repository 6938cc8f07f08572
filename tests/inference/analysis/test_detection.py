"""Detection where the calibration is uncertain too, and the words that it is given in."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from jaxcal import Model, Settings, fit, simulate
from jaxcal.inference import Detection
from tests.instruments import SMALL, largest_difference, settings_for

EMPTY = replace(SMALL, signal=None).replace_source(
    "open", s11_error=lambda freq, s11: s11 * (1 + 1e-3 * np.exp(0.1j * freq))
)


@cache
def fitted(method, signal="gaussian"):
    settings = settings_for(SMALL, cables="inferred", signal=signal)
    return fit(Model(simulate(EMPTY).observation, settings), method)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["laplace", "nested"])
@pytest.mark.long
def test_a_faulty_cable_is_not_taken_for_a_signal(method):
    result, null = fitted(method), fitted("laplace", "none")
    found = result.detection
    error = np.hypot(found.log_bayes_factor_error, null.log_evidence_error)
    assert abs(found.log_bayes_factor - result.log_evidence + null.log_evidence) < 4 * error < 1
    assert not found.found and found.log_bayes_factor < 0 and result.warnings == ()


@pytest.mark.slow
def test_the_methods_agree_on_a_signal_that_is_not_there():
    laplace, nested = fitted("laplace"), fitted("nested")
    error = np.hypot(laplace.log_evidence_error, nested.log_evidence_error)
    assert abs(laplace.log_evidence - nested.log_evidence) < 4 * error
    share = laplace.posterior.weights @ (laplace.posterior["A"] < nested.detection.upper_limit)
    size = sum(1 / each.diagnostics["effective_sample_size"] for each in (laplace, nested)) ** -1
    assert abs(share - 0.95) < 4 * np.sqrt(0.95 * 0.05 / size)
    assert largest_difference(laplace, nested, ["t_ns_0", "t_ns_1", "t_ns_2"]) < 0.2


@pytest.mark.parametrize(
    ("odds", "error", "words"),
    [(15, 0.1, "No signal"), (25, 0.1, "moderate"), (25, 2.0, "No signal"), (200, 0.1, "strong")],
)
def test_the_words_follow_the_odds_and_their_error(odds, error, words):
    assert words in str(Detection(np.log(odds), error, 0.2, (0.05, 0.1, 0.15)))


@pytest.mark.slow
@pytest.mark.long
def test_wider_priors_on_the_orders_do_not_inflate_the_odds():
    """The wide prior holds the narrow one, so its fit with no signal can find the same mode."""
    observation = simulate().observation
    settings = Settings(c_terms="auto", w_terms="auto", foreground_terms="auto", noise="inferred")
    wide = {
        f"{group}.{key}": limits
        for group in ("t_ns", "t_load", "t_unc", "t_cos_sin", "foreground")
        for key, limits in (("amplitude", (1e-9, 1e9)), ("decay", (0.03, 6.0)))
    }
    given, wider = (
        fit(Model(observation, settings, priors=priors), "laplace").detection.log_bayes_factor
        for priors in ({}, wide)
    )
    assert wider == pytest.approx(given, abs=1.5)
