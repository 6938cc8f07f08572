import hashlib
import os
import subprocess
import sys

import numpy as np
import pytest

from jaxcal import Model, fit, read_run
from jaxcal.errors import InputError, InputWarning
from jaxcal.io.outputs.checkpoint import FileCheckpoint
from jaxcal.workflow import fit_run, load
from tests.io.results import assert_same_result

KILLED_AT_FIRST_CHECKPOINT = """
import os, signal, sys
from jaxcal.cli import main
from jaxcal.io.outputs.checkpoint import FileCheckpoint

save = FileCheckpoint.save

def save_and_die(*arguments):
    save(*arguments)
    os.kill(os.getpid(), signal.SIGKILL)

FileCheckpoint.save = save_and_die
main(sys.argv[1:])
"""


def test_the_result_records_its_inputs(run, tmp_path):
    spectrum = run.parent / "open_spectrum.csv"
    rows = np.loadtxt(spectrum, delimiter=",", skiprows=1)
    rows[7, 1] = np.nan
    np.savetxt(spectrum, rows, delimiter=",", header="freq_mhz,q,variance", comments="")
    changes = {"model.w_terms": 4, "sources.ambient.temperature": 23.0}
    with pytest.warns(InputWarning, match="no value"):
        result = fit_run(run, tmp_path / "out", method="iterative", seed=3, overrides=changes)
    assert_same_result(load(tmp_path / "out"), result)
    assert "no value" in result.warnings[0] and "Celsius" in result.warnings[1]
    assert result.settings["sources"]["ambient"]["temperature"] == 23.0
    assert result.settings["model"].items() >= {"w_terms": 4, "cables_seed": 3}.items()
    digest = hashlib.sha256((run.parent / "open_s11.csv").read_bytes()).hexdigest()
    assert result.input_hashes["open_s11.csv"] == digest


@pytest.mark.slow
def test_keys_of_another_method_are_named(run, tmp_path):
    keys = {"sampler": {"importance_samples": 1024, "live_points": 50, "chains": 4}}
    result = fit_run(run, tmp_path / "out", method="laplace", overrides=keys)
    assert result.warnings[0].startswith("sampler.live_points, sampler.chains have no effect")


def test_a_prior_that_the_model_lacks_is_named_once(run, tmp_path):
    model = Model(read_run(run).observation, priors={"tau": [1, 20], "t_ns_0": [0, 3000]})
    with pytest.warns(InputWarning, match="priors.tau has no effect"):
        stored = fit_run(run, tmp_path, method="iterative", overrides={"priors.tau": [1, 20]})
    for result in (fit(model, "iterative"), stored):
        named = [each.split(":")[0] for each in result.warnings if "no effect" in each]
        assert named == ["priors.tau has no effect"]


def test_what_is_in_the_way_is_refused_before_fitting(run, tmp_path, forbid_fits):
    fit_run(run, tmp_path / "done", method="iterative")
    FileCheckpoint(tmp_path / "begun" / "checkpoint.npz", {}).save("stage", {"x": np.ones(1)})
    forbid_fits()
    for out, options, cause in [
        (tmp_path / "done", {}, "already holds result.h5"),
        (tmp_path / "done", {"resume": True, "seed": 1}, "other inputs.*seed"),
        (tmp_path / "begun", {}, "--resume to continue"),
        (tmp_path / "begun", {"resume": True}, "other inputs"),
        (run / "out", {"force": True}, "is not a folder"),
        (tmp_path / ("x" * 300), {}, "cannot write"),
        (tmp_path / "new", {"seed": -1}, "seed must be"),
    ]:
        with pytest.raises(InputError, match=cause):
            fit_run(run, out, method="iterative", **options)
    assert (tmp_path / "begun" / "checkpoint.npz").exists()
    assert not (tmp_path / "new").exists()


def test_force_gives_up_a_checkpoint(run, tmp_path):
    FileCheckpoint(tmp_path / "checkpoint.npz", {}).save("stage", {"x": np.ones(1)})
    fit_run(run, tmp_path, method="iterative", force=True)
    assert not (tmp_path / "checkpoint.npz").exists()


def test_resume_starts_afresh_and_then_only_completes(run, tmp_path, forbid_fits, caplog):
    out = tmp_path / "out"
    with caplog.at_level("INFO", "jaxcal"):
        first = fit_run(run, out, method="iterative", resume=True)
    assert "starts afresh" in caplog.text
    forbid_fits()
    written = {path: path.stat().st_mtime_ns for path in out.iterdir()}
    run.write_text(run.read_text() + "# A comment changes nothing.\n")
    assert_same_result(fit_run(run, out, method="iterative", resume=True), first)
    assert {path: path.stat().st_mtime_ns for path in out.iterdir()} == written
    (out / "summary.json").unlink()
    (out / "report.html").unlink()
    fit_run(run, out, method="iterative", resume=True)
    assert set(out.iterdir()) == set(written)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.slow
def test_a_killed_fit_resumes_to_the_same_result(run, tmp_path, monkeypatch):
    out, restored = tmp_path / "killed", []
    command = ["fit", run, "--out", out, "--seed", "5", "--quiet"]
    killed = subprocess.run([sys.executable, "-c", KILLED_AT_FIRST_CHECKPOINT, *command])
    assert killed.returncode == -9
    assert [path.name for path in out.iterdir()] == ["checkpoint.npz"]
    unbroken = fit_run(run, tmp_path / "unbroken", seed=5)

    def watched(self, stage, load=FileCheckpoint.load):
        restored.append(load(self, stage))
        return restored[-1]

    monkeypatch.setattr(FileCheckpoint, "load", watched)
    fit_run(run, out, seed=5, resume=True)
    assert any(restored)
    assert_same_result(load(out), unbroken, ignore=["seconds"])
    assert not (out / "checkpoint.npz").exists()
