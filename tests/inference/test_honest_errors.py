"""Quick forms of benchmarks/ranks.py and benchmarks/coverage.py."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import awkward, coverage, ranks
from jaxcal import Model, Sampler, fit, simulate
from jaxcal.inference.routes import choosing
from tests.instruments import LABORATORY, SMALL, largest_difference, pull, settings_for

pytestmark = pytest.mark.slow

QUICK = Sampler(live_points=200)
CABLE_TEST = replace(LABORATORY, channels=128)


def fit_cables(simulation, cables):
    model = Model(simulation.observation, settings_for(simulation.instrument, cables=cables))
    return fit(model, "laplace", seed=simulation.seed, sampler=Sampler(importance_samples=4096))


def test_ranks_are_uniform():
    assert ranks.is_uniform(ranks.uniformity(SMALL, 30, sampler=QUICK))


def test_ranks_are_not_uniform_when_the_noise_is_misstated():
    assert not ranks.is_uniform(ranks.uniformity(SMALL, 15, sampler=QUICK, understate=4.0))


def test_inferred_cables_restore_the_coverage():
    shares = {"measured": [], "inferred": []}
    for seed in range(8):
        faulty = awkward.with_faulty_cables(CABLE_TEST, np.random.default_rng([seed, 1]))
        simulation = simulate(faulty, seed)
        for cables, rows in shares.items():
            rows.extend(coverage.covered(simulation, fit_cables(simulation, cables)).values())
    assert np.mean(shares["measured"], axis=0)[1] < 0.7
    inside_68, inside_95 = np.mean(shares["inferred"], axis=0)
    assert 0.5 < inside_68 < 0.9 and inside_95 > 0.85


def test_with_no_error_the_evidence_does_not_favour_inferred_cables():
    gains = []
    for seed in range(4):
        simulation = simulate(CABLE_TEST, seed)
        measured, inferred = (fit_cables(simulation, each) for each in ("measured", "inferred"))
        gains.append(inferred.log_evidence - measured.log_evidence)
        assert inferred.warnings == ()
    assert np.mean(gains) < 0


@pytest.mark.long
def test_a_weak_signal_is_scored_rightly_under_hyperparameters_far_from_their_mode(monkeypatch):
    # Here a loose foreground lets in broad shapes that a stiff one rules out.
    _, observation = awkward.observe("resonant", 56)
    monkeypatch.setattr(choosing, "_exactly", lambda *_: pytest.fail("it took the slow route"))
    result = fit(Model(observation, coverage.FULL), "laplace", seed=56)
    assert result.diagnostics["t_ns_weight_scatter"] < 0.2


@pytest.mark.parametrize("index", [2, 13, 16])
@pytest.mark.long
def test_a_very_strong_signal_makes_no_false_peak(monkeypatch, index):
    # Under loud noise a wrong shape loses little, so any error in its score could make a peak.
    model, truth, _ = ranks.full_case(ranks.SMALLER, index, 1.0)
    monkeypatch.setattr(choosing, "_exactly", lambda *_: pytest.fail("it took the slow route"))
    result = fit(model, "laplace")
    assert all(abs(pull(result, name, truth[name])) < 4 for name in ranks.SIGNAL)


@pytest.mark.long
def test_inferred_cables_by_every_sampler():
    instrument = awkward.with_faulty_cables(LABORATORY, np.random.default_rng(0))
    model = Model(simulate(instrument).observation, settings_for(instrument, cables="inferred"))
    laplace, nested, nuts = (fit(model, method) for method in ("laplace", "nested", "nuts"))
    assert abs(nested.log_evidence - laplace.log_evidence) < 3 * nested.log_evidence_error
    assert largest_difference(nested, laplace, model.names) < 0.2
    assert largest_difference(nuts, laplace, model.names) < 0.2
