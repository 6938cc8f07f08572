"""What a fit does when its short cuts are made to fail."""

import numpy as np
import pytest

from jaxcal import Model, Observation, Sampler, Settings, Signal, fit
from jaxcal.inference.routes import reduced
from tests.instruments import in_kelvin

FREQ = np.linspace(50, 100, 24)
DIP = -np.exp(-(((FREQ - 78) / 8) ** 2))
SKY, SIGNAL = Observation(sky=in_kelvin(FREQ, DIP)), Signal(lambda freq, A: A * DIP, {"A": [0, 2]})


def fitted(**changes):
    settings = Settings(**{"foreground_terms": "auto", "signal": "none"} | changes)
    return fit(Model(SKY, settings), "laplace", sampler=Sampler(importance_samples=1024))


def spoil(monkeypatch, offset, scatter):
    """The exact likelihood departs from the one that is sampled."""
    exact = reduced.evaluate

    def evaluate(model, points, job):
        values, linear = exact(model, points, job)
        return values + offset + scatter * (-1.0) ** np.arange(len(points)), linear

    monkeypatch.setattr(reduced, "evaluate", evaluate)


@pytest.mark.parametrize("scatter", [0.1, 0.4])
def test_the_exact_likelihood_corrects_ln_z_and_widens_its_error(monkeypatch, scatter):
    plain = fitted()
    spoil(monkeypatch, 2.0, scatter)
    result, added = fitted(), np.tanh(scatter) / np.sqrt(48)
    assert result.log_evidence - plain.log_evidence == pytest.approx(2 + np.log(np.cosh(scatter)))
    assert result.log_evidence_error == pytest.approx(np.hypot(plain.log_evidence_error, added))
    assert any("departs from" in warning for warning in result.warnings) == (scatter > 0.2)


@pytest.mark.parametrize(("offset", "scatter"), [(2.0, 0.1), (-20.0, 0.0)])
def test_a_short_cut_that_is_wrong_is_abandoned(monkeypatch, offset, scatter):
    plain = fitted(foreground_terms=1, signal=SIGNAL)
    spoil(monkeypatch, offset, scatter)
    result = fitted(foreground_terms=1, signal=SIGNAL)
    error = np.hypot(plain.log_evidence_error, result.log_evidence_error)
    assert result.log_evidence == pytest.approx(plain.log_evidence, abs=4 * error)
    assert "t_ns_weight_scatter" not in result.diagnostics


def test_a_bank_that_fails_its_check_is_drawn_again_in_more_directions(monkeypatch):
    freq, ranks, completed = np.linspace(50, 100, 40), [], reduced.Reduced.completed

    def refuse_the_first(route, outcome):
        if route.problem.prior.names:
            ranks.append(route.bank.projection.shape[1])
        return None if ranks == [32] else completed(route, outcome)

    monkeypatch.setattr(reduced.Reduced, "completed", refuse_the_first)
    sky = Observation(sky=in_kelvin(freq, -np.exp(-(((freq - 78) / 8) ** 2))))
    model = Model(sky, Settings(foreground_terms="auto"))
    result = fit(model, "laplace", sampler=Sampler(importance_samples=1024))
    # In every direction, the bank leaves nothing out.
    assert ranks == [32, 40] and result.diagnostics["t_ns_weight_scatter"] < 1e-4


def test_few_effective_hyperparameters_are_reported_for_both_evidences(monkeypatch):
    monkeypatch.setattr(reduced, "effective_size", lambda weights: 30.0)
    found = [text for text in fitted(signal=SIGNAL).warnings if "Only 30 draws" in text]
    assert [text.startswith("With no signal, for ln B") for text in found] == [False, True]


@pytest.mark.slow
def test_the_stated_error_of_the_hyperparameters_evidence_is_its_scatter_between_seeds():
    model = Model(SKY, Settings(foreground_terms="auto", signal="none"))
    results = [fit(model, "laplace", seed=seed) for seed in range(32)]
    values, errors = np.array([(each.log_evidence, each.log_evidence_error) for each in results]).T
    assert abs(np.log(values.std(ddof=1) / np.sqrt(np.mean(errors**2)))) < 3.5 / np.sqrt(2 * 31)
