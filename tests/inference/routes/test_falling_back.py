"""What a fit does when its short cuts are made to fail."""

import numpy as np
import pytest

from jaxcal import Model, Observation, Settings, Signal, fit
from jaxcal.inference.estimation import estimate
from jaxcal.inference.routes import collapsed
from tests.instruments import in_kelvin

pytestmark = pytest.mark.slow

FREQ = np.linspace(50, 100, 24)
DIP = -np.exp(-(((FREQ - 78) / 8) ** 2))
SKY = Observation(sky=in_kelvin(FREQ, DIP))
SIGNAL = Signal(lambda freq, A: A * DIP, {"A": [0, 2]})


def fitted(seed=0, **changes):
    settings = Settings(**{"foreground_terms": "auto", "signal": SIGNAL} | changes)
    return fit(Model(SKY, settings), "laplace", seed=seed)


def spoil(monkeypatch, offset, scatter):
    """The direct formula departs from the likelihood that is sampled."""
    check = estimate.check

    def spoilt(model, hypothesis, points, log_likelihood, *others):
        shifts = offset + scatter * (-1.0) ** np.arange(len(points))
        return check(model, hypothesis, points, np.asarray(log_likelihood) - shifts, *others)

    monkeypatch.setattr(estimate, "check", spoilt)


@pytest.mark.parametrize("scatter", [0.1, 0.4])
def test_the_direct_formula_corrects_ln_z_and_widens_its_error(monkeypatch, scatter):
    plain = fitted()
    spoil(monkeypatch, 2.0, scatter)
    result = fitted()
    added = np.tanh(scatter) / np.sqrt(estimate.AT_MODE - 1)
    assert result.log_evidence - plain.log_evidence == pytest.approx(2 + np.log(np.cosh(scatter)))
    assert result.log_evidence_error == pytest.approx(np.hypot(plain.log_evidence_error, added))
    assert any("departs from" in warning for warning in result.warnings) == (scatter > 0.2)


@pytest.mark.parametrize(("offset", "scatter"), [(2.0, 1.2), (-20.0, 0.0)])
def test_a_short_cut_that_is_wrong_is_abandoned_at_once(
    monkeypatch, caplog, capsys, offset, scatter
):
    plain = fitted()
    spoil(monkeypatch, offset, scatter)
    result = fitted()
    error = np.hypot(plain.log_evidence_error, result.log_evidence_error)
    assert result.log_evidence == pytest.approx(plain.log_evidence, abs=4 * error)
    odds = [each.detection.log_bayes_factor for each in (plain, result)]
    assert odds[0] == pytest.approx(
        odds[1], abs=4 * np.hypot(error, plain.detection.log_bayes_factor_error)
    )
    assert "t_ns_weight_scatter" not in result.diagnostics
    (notice,) = caplog.messages
    assert "exact route" in notice and "departs" in notice and "For the quick route" in notice
    assert "Importance sampling" in capsys.readouterr().err


def test_few_effective_hyperparameters_are_reported_for_both_evidences(monkeypatch):
    monkeypatch.setattr(collapsed, "FEWEST_HYPERPARAMETERS", 1e6)
    monkeypatch.setattr(collapsed, "DECISIVE", np.inf)
    found = [text for text in fitted().warnings if "draws of the hyperparameters" in text]
    assert [text.startswith("With no signal, for ln B") for text in found] == [False, True]


def test_the_stated_error_of_the_hyperparameters_evidence_covers_its_scatter_between_seeds():
    results = [fitted(seed) for seed in range(24)]
    values, errors = np.array([(each.log_evidence, each.log_evidence_error) for each in results]).T
    assert abs(np.log(values.std(ddof=1) / np.sqrt(np.mean(errors**2)))) < 3.5 / np.sqrt(2 * 23)
