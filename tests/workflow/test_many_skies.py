"""Unlike skies, from their files to every output."""

import json

import numpy as np
import pytest

from jaxcal import Model, Observation, apply, fit, load, read_run, save
from jaxcal.inference.analysis.diagnosis import _once_for_all
from jaxcal.inference.analysis.verdict import fit_warnings
from jaxcal.workflow import scan
from tests.antennas import NAMES, TROUGH, kelvin, write_antennas
from tests.instruments import largest_difference, pull

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxcal.errors.InputWarning")]


def fitted(folder, method="laplace", keys=None, **data):
    return fit(read_run(write_antennas(folder, **data), keys).model(), method)


@pytest.fixture(scope="module")
def joint(tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("skies"))


def test_the_trough_and_each_foreground_are_found(joint):
    assert max(abs(pull(joint, name, truth)) for name, truth in TROUGH.items()) < 3
    assert not joint.warnings and list(joint.foregrounds) == NAMES
    for name, level in zip(NAMES, (1500, 2200), strict=False):
        truth = kelvin(joint.observation[name].freq, level, depth=0)
        np.testing.assert_allclose(joint.foregrounds[name], truth, atol=0.6)
    assert joint.foreground is joint.foregrounds["east"]


def test_the_budget_adds_up_to_the_posterior(joint):
    budget = joint.budget
    widths = [np.diff(joint.posterior.quantiles(name, (0.16, 0.84)))[0] / 2 for name in TROUGH]
    total = np.linalg.norm(budget.parameters[~budget.assumed], axis=0)
    np.testing.assert_allclose(total, widths, rtol=0.1)


def test_the_skies_in_kelvin_give_what_a_fixed_calibration_gives(tmp_path):
    isolated = fitted(tmp_path, keys={"model.sky": "isolated"})
    assert largest_difference(fitted(tmp_path, in_kelvin=True), isolated, TROUGH) < 0.5


def test_the_iterative_method_fits_every_sky(tmp_path, joint):
    result = fitted(tmp_path, "iterative")
    assert abs(pull(joint, "A", result.best_fit["A"])) < 1 and not fit_warnings(result)
    assert result.detection is None and set(NAMES) <= set(result.predicted)


def test_nested_sampling_agrees(tmp_path, joint):
    result = fitted(tmp_path, "nested")
    assert largest_difference(result, joint, TROUGH) < 0.25
    found, expected = result.detection, joint.detection.log_bayes_factor
    assert abs(found.log_bayes_factor - expected) < 4 * found.log_bayes_factor_error


def test_a_saved_fit_says_and_predicts_the_same(tmp_path, joint):
    save(joint, tmp_path, report=False)
    again = load(tmp_path)
    assert repr(again) == repr(joint) and again.group_depths == joint.group_depths
    spectra = apply(again, again.observation.skies)
    for name in NAMES:
        np.testing.assert_array_equal(again.residuals(name), joint.residuals(name))
        expected = apply(joint, joint.observation[name]).temperature
        np.testing.assert_array_equal(spectra[name].temperature, expected)
    west = spectra["west"]
    assert np.nanmax(abs(west.temperature - kelvin(west.freq, 2200)) / west.temperature_sd) < 4
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["detection"]["log_bayes_factor"] > 100
    assert summary["detection"]["upper_limit"] == pytest.approx(
        *joint.posterior.quantiles("A", (0.95,))
    )
    assert [summary["noise_factor"][name] for name in NAMES] == [1, 1, 1, 1]


def test_no_trough_gives_a_limit_and_no_depth(tmp_path):
    result = fitted(tmp_path, depths=(0, 0, 0))
    assert result.detection.log_bayes_factor < 0 and result.detection.upper_limit < 0.1
    assert repr(result).startswith("No signal is detected") and " A = " not in repr(result)
    assert not result.warnings


def test_each_group_shows_its_own_depth(tmp_path):
    table = fitted(tmp_path, in_kelvin=True, depths=(0.4, 0.7, 0.4)).group_depths
    assert list(table) == NAMES and table["west"]["difference_k"] > 8 * table["west"]["error_k"]
    depths = [row["depth_k"] for row in table.values()]
    assert depths == pytest.approx([0.4, 0.7, 0.4, 0.4], abs=0.06)


def test_an_error_of_one_sky_is_measured_by_the_others(tmp_path):
    error = {"kind": "loss", "source": "west", "amplitude": 1e-3, "length": 10}
    shared = error | {"source": "sky"}
    one, every = (fitted(tmp_path, keys={"systematics.loss": each}) for each in (error, shared))
    widths = [np.ptp(result.posterior.quantiles("A")) for result in (one, every)]
    assert widths[1] > 3 * widths[0] and abs(pull(one, "A", TROUGH["A"])) < 3
    assert "loss.error" in " ".join(every.budget.inputs)


def test_skies_with_one_fault_make_one_warning():
    warnings = [f"sky.{n}.foreground_3 is {n}σ out." for n in (1, 12)]
    warnings += ["A is 6σ out.", *(f"The posterior of level.sky.{n} presses." for n in (12, 1))]
    assert _once_for_all(warnings, ("sky.1", "sky.12")) == [
        "sky.1.foreground_3 is 1σ out. Likewise for sky.12.",
        "A is 6σ out.",
        "The posterior of level.sky.12 presses. Likewise for sky.1.",
    ]


def test_skies_applied_now_and_fitted_later_share_the_calibrations_error(tmp_path):
    run, orders = write_antennas(tmp_path), {"model.c_terms": 5}
    laboratory = fit(read_run(run, orders | {"skies": None}).model(), "laplace")
    observation = read_run(run, orders).observation
    skies = {name: each.as_sky() for name, each in apply(laboratory, observation.skies).items()}
    model = read_run(run, orders).model()
    later = fit(Model(Observation(sky=skies, band=observation.band), model.settings), "laplace")
    assert largest_difference(later, fit(model, "laplace"), TROUGH) < 0.2


def test_a_scan_of_isolated_fits_does_not_rank_the_calibrations(tmp_path):
    run, isolated = write_antennas(tmp_path), {"model.sky": "isolated", "model.signal": "none"}
    options = {"method": "laplace", "overrides": isolated, "fit_reports": False}
    scan(run, tmp_path / "scan", {"model.c_terms": [2, 3]}, **options)
    assert "No two of these fits" in (tmp_path / "scan" / "report.html").read_text("utf-8")
