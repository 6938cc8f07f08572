import json
import os
from pathlib import Path

import pytest

from jaxcal.errors import InputError
from jaxcal.workflow import load, save
from jaxcal.workflow.folder import ReportError
from tests.io.results import assert_same_result, made_up_result

OUTPUTS = ["calibration.csv", "chains.csv", "report.html", "result.h5", "summary.json"]


def contents(folder):
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def test_a_saved_result_loads_from_its_folder_or_its_file(tmp_path):
    result, out = made_up_result(), tmp_path / "a" / "[b]"
    save(result, str(out))
    assert list(contents(out)) == OUTPUTS
    assert_same_result(load(out), result)
    assert_same_result(load(str(out / "result.h5")), result)


def test_a_result_is_replaced_only_with_force(tmp_path):
    save(made_up_result(1), tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="--force"):
        save(made_up_result(2), tmp_path)
    assert contents(tmp_path) == before
    (tmp_path / ".result.h5.0000.partial").write_text("left by a kill")
    save(made_up_result(2), tmp_path, force=True, report=False)
    assert load(tmp_path).seed == 2
    assert set(contents(tmp_path)) == set(OUTPUTS) - {"report.html"} | {"notes.txt"}


def test_a_kill_at_any_moment_leaves_files_of_one_result(tmp_path, monkeypatch):
    versions = {}
    for seed in (1, 2):
        save(made_up_result(seed), tmp_path / str(seed))
        versions[seed] = contents(tmp_path / str(seed))
    out, states = tmp_path / "1", []

    def watch(operation):
        def watched(*args, **kwargs):
            states.append((load(out).seed, contents(out)))
            operation(*args, **kwargs)
            states.append((load(out).seed, contents(out)))

        return watched

    for name in ("replace", "unlink", "write_bytes"):
        monkeypatch.setattr(Path, name, watch(getattr(Path, name)))
    save(made_up_result(2), out, force=True)
    assert {seed for seed, _ in states} == {1, 2}
    for seed, files in states:
        visible = [name for name in files if name in OUTPUTS]
        assert all(files[name] == versions[seed][name] for name in visible if name != "result.h5")
        assert "summary.json" not in visible or visible == OUTPUTS


def test_a_full_disk_keeps_the_earlier_result(tmp_path, monkeypatch):
    save(made_up_result(1), tmp_path)
    before = contents(tmp_path)

    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("jaxcal.io.outputs.stored.write_observation", fail)
    with pytest.raises(OSError, match="No space"):
        save(made_up_result(2), tmp_path, force=True)
    assert contents(tmp_path) == before


def test_a_failed_report_does_not_lose_the_fit(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxcal.report.render", lambda result: 1 / 0)
    with pytest.raises(ReportError, match="the fit is saved"):
        save(made_up_result(), tmp_path)
    assert_same_result(load(tmp_path), made_up_result())
    assert json.loads((tmp_path / "summary.json").read_text())["log_evidence"] == -12.5


@pytest.mark.skipif(os.name != "posix", reason="file modes are POSIX's")
def test_outputs_are_as_readable_as_any_new_file(tmp_path):
    (tmp_path / "plain").touch()
    save(made_up_result(), tmp_path)
    assert len({path.stat().st_mode for path in tmp_path.iterdir()}) == 1
