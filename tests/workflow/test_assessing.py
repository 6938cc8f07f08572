import json
import os
import shutil
from functools import partial

import jax
import numpy as np
import pytest

from jaxcal import InputError, read_run
from jaxcal.cli import main
from jaxcal.inference import assess as assess_model
from jaxcal.inference.assessment import mock_instrument, steps
from jaxcal.inference.assessment.faults import Faults
from jaxcal.inference.running.processes import run_locally
from jaxcal.physics import flattened_gaussian, linlog
from jaxcal.workflow import assess, fit_run, load

pytestmark = pytest.mark.slow

RUN = """
[band]
min_mhz = 50
max_mhz = 100
[model]
foreground_terms = 3
[sampler]
importance_samples = 2048
[sky]
sigma_k = 0.05
[skies."<b>day"]
spectrum = "0.txt"
[skies.night]
spectrum = "1.txt"
"""


def write_run(folder, depth):
    freq, rng = np.linspace(50.5, 99.5, 40), np.random.default_rng(0)
    sky = linlog(freq, 3) @ [1750.0, -95.0, -40.0] + flattened_gaussian(freq, depth, 78, 19, 7)
    for day in range(2):
        table = np.column_stack([freq, sky + 0.05 * rng.standard_normal(freq.size)])
        np.savetxt(folder / f"{day}.txt", table, header="freq_mhz temperature")
    (folder / "run.toml").write_text(RUN)
    return folder / "run.toml"


@pytest.fixture(scope="module", autouse=True)
def few_steps():
    """One variant of the run's own shape, one that cannot be fitted, and one injected signal.

    The faults are written out, to spare their fit. Every third looks like a deep signal.
    """
    every = steps.alternatives

    def few(model, result):
        band = next(each for each in every(model, result) if each.kind == "band")
        recipe = band.recipe.with_settings(foreground_terms=40)
        return [band, band._replace(name="too many terms", recipe=recipe)]

    def faults(model, job, count, rng):
        trough = flattened_gaussian(model.observation.sky_freq, 1.0, 78, 19, 7)
        kelvin = np.outer(trough, np.arange(count) % 3 == 0)
        return Faults(kelvin, ["<b>ripple"] * count, dict.fromkeys(model.names, 1.0), 0 * trough)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(steps, "alternatives", few)
        patch.setattr(mock_instrument, "allowed_faults", faults)
        patch.setattr(steps, "FRACTIONS", (1.0,))
        patch.setattr("jaxcal.report.render", lambda result: "fit")
        yield


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("assess")
    run, out = write_run(folder, 0.5), folder / "out"
    assert main(f"assess {run} --out {out} --simulations 9 --workers 1".split()) == 0
    return run, out


def test_a_strong_signal_survives(finished):
    found = json.loads((finished[1] / "assess.json").read_text())
    assert found["log_bayes_factor"] == load(finished[1] / "fit").detection.log_bayes_factor > 50
    assert found["linearised_log_bayes_factor"] == pytest.approx(found["log_bayes_factor"], abs=0.3)
    assert found["false_alarm_probability"] == 0.1
    assert found["faulty_false_alarm_probability"] == 0.4 and found["faults"] == {"<b>ripple": 9}
    (variant,) = found["variants"]
    assert variant["parameters"]["A"]["q50"] == pytest.approx(0.5, abs=0.1)
    assert 50 < variant["log_bayes_factor"] < found["log_bayes_factor"]
    assert "40 foreground terms" in found["not_fitted"][0]["reason"]
    assert found["recoveries"][0]["detected"] == 1 and found["consistency"]["consistent"]
    page = (finished[1] / "report.html").read_text()
    assert page.count("<svg") == 4 and "&lt;b&gt;day" in page and "<b>" not in page
    assert "3 of 9 with no signal, but with a fault" in page and "9 have “&lt;b&gt;ripple”" in page


def test_an_empty_sky_is_no_surprise(tmp_path):
    sky = read_run(write_run(tmp_path, 0.0))
    found = assess_model(sky.model(), simulations=9, sampler=sky.sampler)
    assert found.false_alarms and found.consistency.consistent
    assert "No signal is detected" in repr(found) and not found.is_in_doubt
    assert found.recoveries[0].detected == 1


def interrupted(finished, out, monkeypatch):
    """A copy of the folder, as a kill after the first variant leaves it."""
    shutil.copytree(finished[1] / "fit", out / "fit")
    (out / "fit" / "report.html").unlink()

    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(steps.Trials, "on_real_skies", stop)
        assess(finished[0], out, simulations=9, resume=True)
    assert not (out / "assess.json").exists()


def test_resuming_repeats_no_fit_and_changes_nothing(finished, tmp_path, monkeypatch, forbid_fits):
    forbid_fits()
    interrupted(finished, tmp_path, monkeypatch)
    monkeypatch.setattr(steps, "fit", lambda *args, **kwargs: pytest.fail("a fit was started"))
    with pytest.raises(InputError, match="--resume"):
        assess(finished[0], tmp_path, simulations=9)
    with pytest.raises(InputError, match="differs in its seed"):
        assess(finished[0], tmp_path, simulations=9, resume=True, seed=1)
    assess(finished[0], tmp_path, simulations=9, resume=True)
    assert (tmp_path / "assess.json").read_text() == (finished[1] / "assess.json").read_text()


def test_a_cluster_gives_the_same(finished, tmp_path):
    distributed = pytest.importorskip("distributed")
    shutil.copytree(finished[1] / "fit", tmp_path / "out" / "fit")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    ) as cluster:
        address = cluster.scheduler_address
        assess(finished[0], tmp_path / "out", simulations=9, resume=True, scheduler=address)
    assert (tmp_path / "out/assess.json").read_text() == (finished[1] / "assess.json").read_text()


def test_what_cannot_be_assessed_is_refused(finished, run, tmp_path, forbid_fits):
    forbid_fits()
    for given, options, cause in [
        (run, {}, "no sky"),
        (finished[0], {"overrides": {"model.signal": "none"}}, "no signal"),
        (finished[0], {"method": "nuts"}, "needs ln B"),
        (finished[0], {"simulations": -1}, "whole number"),
        (finished[0], {"workers": 0}, "whole number"),
    ]:
        with pytest.raises(InputError, match=cause):
            assess(given, tmp_path / "out", **options)
        assert not (tmp_path / "out").exists()
    with pytest.raises(InputError, match="holds a single fit"):
        assess(finished[0], finished[1] / "fit", force=True)
    with pytest.raises(InputError, match="holds an assessment"):
        fit_run(*finished, force=True)


def test_other_processes_share_the_compilation_cache_and_return_values_and_errors(tmp_path):
    before = jax.config.jax_compilation_cache_dir
    works = [os.getpid, partial(int, "x"), lambda: jax.config.jax_compilation_cache_dir]
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    try:
        found = dict(run_locally(works, workers=2))
    finally:
        jax.config.update("jax_compilation_cache_dir", before)
    assert found[0] != os.getpid() and isinstance(found[1], ValueError)
    assert found[2] == str(tmp_path)
