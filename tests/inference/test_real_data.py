import json

import numpy as np
import pytest

from jaxcal import fit, read_run
from jaxcal.model import iterative_solution
from tests.instruments import largest_difference

PAPER = {"model.convention": "paper", "model.cables": "measured"}
SIGNAL = ("A", "nu0", "w", "tau")


@pytest.fixture(scope="module")
def model_of(real_data):
    return lambda run, overrides: read_run(real_data / "edges-2015" / run, overrides).model()


@pytest.fixture(scope="module")
def reference(real_data):
    return json.loads((real_data / "edges-2015" / "reference.json").read_text())


@pytest.mark.parametrize("run", ["calibration.toml", "joint.toml"])
def test_reference_likelihood(model_of, reference, run):
    table, model = reference["log_likelihood"], model_of(run, PAPER)
    point = np.array([*table["theta_ns"], *table["signal"].values()])[: len(model.names)]
    assert model.log_likelihood(point) == pytest.approx(table[run], abs=0.05)
    assert model.direct_log_likelihood(point) == pytest.approx(table[run], abs=0.05)


def test_reference_calibration(model_of, reference):
    result, expected = fit(model_of("calibration.toml", PAPER)), reference["calibration.toml"]
    assert result.log_evidence_error <= 0.3
    assert abs(result.log_evidence - expected["log_evidence"]) < 3 * result.log_evidence_error
    values, weights = result.posterior.values, result.posterior.weights
    mean, sd = weights @ values, np.array(expected["theta_ns_sd"])
    assert np.all(np.abs(mean - expected["theta_ns_mean"]) < 0.2 * sd)
    np.testing.assert_allclose(np.sqrt(weights @ (values - mean) ** 2), sd, rtol=0.1)
    np.testing.assert_allclose(
        list(result.chi2_per_bin.values()), expected["chi2_per_bin"], atol=0.01
    )
    assert [warning.split()[0] for warning in result.warnings] == ["open", "short"]


def test_reference_joint_fit(model_of, reference):
    result, expected = fit(model_of("joint.toml", PAPER)), reference["joint.toml"]
    assert result.log_evidence_error <= 0.3
    assert abs(result.log_evidence - expected["log_evidence"]) < 3 * result.log_evidence_error
    for name, quantiles in expected["q16_q50_q84"].items():
        sigma = (quantiles[2] - quantiles[0]) / 2
        np.testing.assert_allclose(
            result.posterior.quantiles(name), quantiles, atol=0.2 * sigma, rtol=0
        )


@pytest.mark.slow
def test_the_joint_run_file_by_every_sampler_and_in_both_conventions(model_of):
    paper = fit(model_of("joint.toml", {"model.convention": "paper"})).parameters["A"]["q50"]
    nested, laplace, nuts = (
        fit(model_of("joint.toml", {}), m) for m in ("nested", "laplace", "nuts")
    )
    assert paper == pytest.approx(0.425, abs=0.015)
    assert nested.parameters["A"]["q50"] == pytest.approx(paper, abs=0.03)
    for pair in ((nested, laplace), (nuts, laplace), (nested, nuts)):
        assert largest_difference(*pair, SIGNAL) < 0.2
    assert abs(nested.log_evidence - laplace.log_evidence) < 3 * nested.log_evidence_error


@pytest.mark.slow
def test_inferred_cables(model_of):
    measured, inferred = (
        fit(model_of("calibration.toml", {"model.cables": cables}), "laplace")
        for cables in ("measured", "inferred")
    )
    assert all(0.8 < chi2 < 1.2 for chi2 in inferred.chi2_per_bin.values())
    assert inferred.log_evidence > measured.log_evidence + 1300
    assert inferred.warnings == ()
    freq = inferred.observation["open"].freq
    draws = inferred.calibration_draws.curves(freq).t_ns
    iterative = iterative_solution(measured.observation).curves(freq).t_ns
    assert np.all(np.abs(draws.mean(axis=0) - iterative) < 2 * draws.std(axis=0))
