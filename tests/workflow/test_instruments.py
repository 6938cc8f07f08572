import json
import re

import numpy as np
import pytest

import jaxcal
from jaxcal import InputError, read_run
from jaxcal.errors import InputWarning
from jaxcal.inference import Posterior
from jaxcal.inference.assessment import steps
from jaxcal.inference.assessment.instruments import joint_alternatives
from jaxcal.model import Uniform
from jaxcal.physics import flattened_gaussian
from jaxcal.report.page import render
from jaxcal.workflow import assess, check, export_figures, export_table, fit_run, scan
from tests.instruments import in_kelvin

BANDS = {"north": (50, 100), "south": (60, 110)}


def write_runs(folder, depths=(0.5, 0.5), shared="", own=""):
    text = "[sampler]\nimportance_samples = 1024\n" + shared
    for seed, ((name, band), depth) in enumerate(zip(BANDS.items(), depths, strict=True)):
        freq = np.linspace(*band, 48)
        sky = in_kelvin(freq, flattened_gaussian(freq, depth, 78.0, 19.0, 7.0), seed=seed)
        (folder / name).mkdir()
        table = np.column_stack([freq, sky.temperature])
        header = "freq_mhz,temperature"
        np.savetxt(folder / name / "sky.csv", table, delimiter=",", header=header, comments="")
        (folder / name / "run.toml").write_text(
            f"[band]\nmin_mhz = {band[0]}\nmax_mhz = {band[1]}\n"
            f'[sky]\nspectrum = "sky.csv"\nsigma_k = 0.02\n{own}'
        )
        text += f'\n[instruments.{name}]\nrun = "{name}/run.toml"\n'
    (folder / "run.toml").write_text(text)
    return folder / "run.toml"


def test_an_instruments_own_sampler_has_no_effect(tmp_path):
    path = write_runs(tmp_path, own="[sampler]\nimportance_samples = 1024\nlive_points = 50")
    with pytest.warns(InputWarning, match=r"(north|south): sampler\.live_points has no effect"):
        read_run(path)


def test_the_signal_and_its_priors_are_shared_and_all_else_is_each_ones_own(tmp_path):
    shared = '[model]\nsignal = "gaussian"\n[priors]\nA = [0, 1]'
    path = write_runs(tmp_path, shared=shared, own="[priors]\nA = [0, 3]\ntau = [1, 2]")
    with pytest.warns(InputWarning, match=r"(north|south): .* does not use its priors\.A"):
        run = read_run(path, {"instruments.south.model.foreground_terms": 3})
    models = run.model().models
    assert [each.settings.foreground_terms for each in models.values()] == [5, 3]
    for each in models.values():
        assert each.names == ("A", "nu0", "w")
        assert each.prior.distributions["A"] == Uniform(0.0, 1.0)
        assert each.prior.distributions["nu0"] == Uniform(62.0, 98.0)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"model.c_terms": 4}, "instruments.NAME.model.c_terms"),
        ({"band.min_mhz": 4}, "own run file"),
        ({"model.signal": "none"}, "a signal to share"),
        ({"priors.t_ns_0": [1, 2]}, "not of the shared signal"),
        ({"instruments.south.run": "run.toml"}, "lists instruments itself"),
        ({"instruments.south.run": "lost.toml"}, "instruments.south: .*lost.toml"),
        ({"instruments.south.run": None}, "instruments.south.run"),
        ({"instruments.south.rnu": 1}, "instruments.south: .*rnu"),
        ({"instruments": {}}, "no instruments"),
    ],
)
def test_a_mistake_is_named(tmp_path, overrides, cause):
    with pytest.raises(InputError, match=cause):
        read_run(write_runs(tmp_path), overrides)


def test_check_goes_through_every_instrument(tmp_path):
    found = check(write_runs(tmp_path), out=tmp_path / "out")
    assert {"Instrument north", "Instrument south"} <= set(found.lines)
    assert re.search("north.sky.*south.sky", (tmp_path / "out/inputs.html").read_text(), re.DOTALL)


@pytest.mark.slow
def test_instruments_that_disagree_say_so_in_every_output(tmp_path):
    path = write_runs(tmp_path, depths=(0.8, 0.3))
    out = tmp_path / "out"
    result = fit_run(path, out, method="laplace")
    summary = json.loads((out / "summary.json").read_text())
    assert summary["tension"]["p_value"] < 1e-4
    assert summary["tension"]["log_bayes_ratio"] < 0
    assert "disagree" in summary["verdict"][0]
    assert set(summary["chi2_per_bin"]) == {"north.sky", "south.sky"}
    for name, depth in {"north": 0.8, "south": 0.3}.items():
        own = summary["instruments"][name]
        assert own["parameters"]["A"]["q50"] == pytest.approx(depth, abs=0.1)
        assert own["log_bayes_factor"] > 5

    loaded = jaxcal.load(out)
    assert loaded.tension == result.tension
    assert loaded.instruments["south"].detection == result.instruments["south"].detection
    page = render(loaded)
    assert "They disagree" in page and "Residuals with no signal" in page
    assert "Error budget of south" in page and page.count("need not be cosmological") == 1
    for name, own in result.instruments.items():
        null = loaded.predicted_without_signal[f"{name}.sky"]
        np.testing.assert_allclose(null, own.predicted_without_signal["sky"], atol=1e-6)
    export_table(loaded, tmp_path / "table.tex")
    assert "tab:jaxcal-instruments" in (tmp_path / "table.tex").read_text()
    assert tmp_path / "figures/instruments.pdf" in export_figures(loaded, tmp_path / "figures")

    vary = {"priors.A": [[0, 2], [0, 4]]}
    rows = scan(path, tmp_path / "scan", vary, method="laplace", fit_reports=False)
    assert rows[0]["log_evidence"] - rows[1]["log_evidence"] == pytest.approx(np.log(2), abs=0.3)


@pytest.mark.slow
@pytest.mark.long
def test_an_assessment_has_joint_false_alarm_probabilities(tmp_path, monkeypatch):
    monkeypatch.setattr(steps, "joint_alternatives", lambda model, result: [])
    path = write_runs(tmp_path, own='[model]\nsky_errors = ["none", "ripple"]\n')
    found = assess(path, tmp_path / "out", simulations=40)
    assert not found.not_fitted
    assert found.linearised_log_bayes_factor == pytest.approx(found.log_bayes_factor, abs=0.6)
    assert found.false_alarm_probability == found.faulty_false_alarm_probability == 1 / 41
    assert found.faults == {"north: ripple": 40, "south: ripple": 40}
    assert found.recoveries[-1].detected == 1 and found.recoveries[-1].within_95 > 0.8
    assert "north: ripple" in (tmp_path / "out/report.html").read_text()


def test_a_variant_changes_one_instrument_or_else_the_signal_of_all(tmp_path):
    model = read_run(write_runs(tmp_path)).model()
    posterior = Posterior(model.names, np.array([[0.5, 78, 19, 7]]), np.ones(1), np.zeros(1))
    found = joint_alternatives(model, jaxcal.Result("laplace", None, posterior, {}, {}))
    recipes = {each.name: each.recipe.recipes for each in found}
    assert list(recipes.pop("without north")) == ["south"]
    assert list(recipes.pop("without south")) == ["north"]
    for name, own in recipes.items():
        for key in model.signal.names:
            assert own["north"].priors[key] == own["south"].priors[key]
        assert name.startswith("north: ") or own["north"].settings == model.models["north"].settings
    assert any(own["north"].priors["A"] != Uniform(0.0, 2.0) for own in recipes.values())
