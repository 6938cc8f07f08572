import subprocess
import sys
from contextlib import contextmanager

import pytest

from jaxcal.cli import main
from jaxcal.errors import InputError
from jaxcal.io.outputs.locks import claimed
from jaxcal.workflow import demo, fit_run, load, save, scan
from tests.io.results import made_up_result

resource = pytest.importorskip("resource")


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.MonkeyPatch.context() as patch:
        # Bytecode written under the limit, here or by a child, is cut short and breaks imports.
        patch.setattr(sys, "dont_write_bytecode", True)
        patch.setenv("PYTHONDONTWRITEBYTECODE", "1")
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_result_that_cannot_be_written_gives_one_line_and_resumes(
    run, tmp_path, monkeypatch, capsys
):
    restored = []

    def fit(model, *, checkpoint, **options):
        restored.append(checkpoint.load("stage"))
        checkpoint.save("stage", {"step": 7})
        return made_up_result()

    monkeypatch.setattr("jaxcal.workflow.fitting.fit", fit)
    out = tmp_path / "out"
    command = ["fit", str(run), "--out", str(out), "--quiet"]
    with files_limited_to(8000):
        status = main(command)
    assert status == 1
    assert capsys.readouterr().err == f"Error: cannot write {out / 'result.h5'}: File too large\n"
    assert [path.name for path in out.iterdir()] == ["checkpoint.npz"]
    assert main([*command, "--resume"]) == 0
    assert restored == [None, {"step": 7}]
    assert load(out).seed == made_up_result().seed
    assert len(list(out.iterdir())) == 5


def test_a_folder_in_use_is_refused_at_the_start(run, tmp_path, forbid_fits):
    forbid_fits()
    out = tmp_path / "new" / "out"
    attempts = [
        lambda: fit_run(run, out, force=True),
        lambda: fit_run(run, out, resume=True),
        lambda: scan(run, out, {"model.c_terms": [2]}),
        lambda: demo(out),
        lambda: save(made_up_result(), out),
    ]
    with claimed(out):
        for attempt in attempts:
            with pytest.raises(InputError, match="in use"):
                attempt()
    assert not out.parent.exists()


def test_a_killed_process_leaves_no_lock_in_the_way(tmp_path):
    code = (
        "import pathlib, sys; from jaxcal.io.outputs.locks import claimed\n"
        "with claimed(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="in use"):
            save(made_up_result(), tmp_path)
        holder.kill()
    save(made_up_result(), tmp_path)
    assert len(list(tmp_path.iterdir())) == 5
