import csv
import dataclasses
import io
import json

import numpy as np
import pytest
from numpy.polynomial.legendre import legval

from jaxcal.inference.posterior import Posterior
from jaxcal.io.outputs.summary import summary_json
from jaxcal.io.outputs.tables import calibration_csv, chains_csv, scan_csv
from tests.io.results import made_up_result, nested_posterior

HEADER = "freq_mhz,t_ns,t_ns_sd,t_load,t_load_sd,t_unc,t_unc_sd,t_cos,t_cos_sd,t_sin,t_sin_sd"


def rows(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def open_chains(posterior, folder):
    import anesthetic

    (folder / "chains.csv").write_text(chains_csv(posterior), encoding="utf-8", newline="")
    return anesthetic.read_chains(folder / "chains.csv")


def test_summary_is_strict_json():
    result = dataclasses.replace(made_up_result(), n_evaluations=np.int64(7))
    summary = json.loads(summary_json(result), parse_constant=pytest.fail)
    assert summary["diagnostics"] == {"r_hat": None, "effective_samples": 41.5, "divergences": 2}
    assert (summary["format"], summary["log_evidence"], summary["n_evaluations"]) == (1, -12.5, 7)
    assert list(summary["parameters"]["A"]) == ["q16", "q50", "q84"]
    assert list(summary["chi2_per_bin"]) == list(summary["noise_factor"]) == ["cold", "hot", "sky"]
    assert summary["detection"] == {
        "log_bayes_factor": 7.25,
        "log_bayes_factor_error": 0.25,
        "upper_limit": 0.61,
        "depth": [0.4, 0.5, 0.55],
        "prior_limited": False,
    }
    assert json.loads(summary_json(made_up_result(without=["detection"])))["detection"] is None


def test_calibration_is_the_mean_and_sd_of_the_draws():
    result = made_up_result()
    header, *body = rows(calibration_csv(result))
    table = dict(zip(header, np.array(body, dtype=float).T, strict=True))
    assert ",".join(header) == HEADER
    for name, terms in result.calibration_draws.coefficients._asdict().items():
        draws = legval((table["freq_mhz"] - 90) / 30, terms.T)
        np.testing.assert_allclose(table[name], draws.mean(axis=0), rtol=1e-12)
        np.testing.assert_allclose(table[f"{name}_sd"], draws.std(axis=0, ddof=1), rtol=1e-10)


def test_a_point_estimate_has_empty_errors():
    result = made_up_result(without=["calibration_draws"])
    last = rows(calibration_csv(result))[-1]
    assert last[2::2] == [""] * 5
    assert float(last[1]) == pytest.approx(result.calibration.coefficients.t_ns.sum())


def test_no_calibration_gives_the_header_alone():
    assert calibration_csv(made_up_result(sky="kelvin")).splitlines() == [HEADER]


def test_anesthetic_finds_its_own_evidence_and_weights_in_nested_chains(tmp_path):
    posterior = nested_posterior(np.random.default_rng(0), live=400, steps=3000)
    own = posterior.to_anesthetic()
    weights = np.empty(len(own))
    weights[np.argsort(posterior.log_likelihood)] = own.get_weights()
    opened = open_chains(dataclasses.replace(posterior, weights=weights), tmp_path)
    assert type(opened) is type(own)
    assert list(opened.columns) == ["A", "nu0", "logL", "logL_birth", "nlive"]
    np.testing.assert_array_equal(opened.nlive, own.nlive)
    np.testing.assert_allclose(opened.get_weights(), own.get_weights(), rtol=1e-11)
    np.testing.assert_allclose(opened.to_numpy(), own.to_numpy(), rtol=1e-9)
    assert np.isneginf(opened.logL_birth).sum() == 400
    assert opened.logZ() == pytest.approx(own.logZ(), abs=1e-10)
    # The error of ln Z is √(H / live), with H = −1 − ln 0.05.
    assert opened.logZ() == pytest.approx(np.log(0.05), abs=3 * np.sqrt(2 / 400))


def test_ties_and_impossible_points_are_counted_as_anesthetic_counts_them(tmp_path):
    log_l = np.array([2, -np.inf, 1, 1, 3, 2, 4.0])
    birth = np.array([-np.inf, -np.inf, -np.inf, -np.inf, 1, 1, 2])
    posterior = Posterior(("A",), np.ones((7, 1)), np.ones(7), log_l, birth)
    opened = open_chains(posterior, tmp_path)
    np.testing.assert_array_equal(opened.nlive, posterior.to_anesthetic().nlive)


@pytest.mark.parametrize("size", [1, 6])
def test_anesthetic_opens_weighted_samples(tmp_path, size):
    weights, values = np.arange(1, size + 1) / 7, -np.arange(size)[:, None] - 0.5
    posterior = Posterior(("Γ, open",), values, weights, np.zeros(size), chain=np.arange(size) % 2)
    opened = open_chains(posterior, tmp_path)
    assert type(opened).__name__ == "MCMCSamples"
    assert opened["Γ, open"].mean() == pytest.approx(np.average(values[:, 0], weights=weights))
    assert opened["chain"].tolist() == posterior.chain.tolist()


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=A1", "\r=A1", "  =A1"])
def test_text_is_never_a_formula_and_numbers_stay_numbers(text):
    row = {text: text, "n": -3, "log_evidence": -1e-5, "log_evidence_error": None}
    assert [line[:4] for line in rows(scan_csv([row], [text, "n"]))] == [
        [f"'{text}", "n", "log_evidence", "log_evidence_error"],
        [f"'{text}", "-3", "-1e-05", ""],
    ]
    posterior = Posterior((text,), np.array([[-2.0]]), np.ones(1), np.zeros(1))
    assert [line[2] for line in rows(chains_csv(posterior))] == [f"'{text}", "-2.0"]
