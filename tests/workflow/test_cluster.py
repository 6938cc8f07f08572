import os
import signal
import socket
import sys

import pytest

from jaxcal.errors import InputError, MissingExtraError
from jaxcal.workflow import load, scan
from tests.io.results import assert_same_result

distributed = pytest.importorskip("distributed")
VARY = {"model.c_terms": [1, 2, 3]}


class DieOnce(distributed.WorkerPlugin):
    """Kills its own worker as that starts its second fit, and spares the worker's successor."""

    def __init__(self, marker):
        self.marker, self.started = marker, 0

    def transition(self, key, start, finish, **_):
        self.started += finish == "executing"
        if self.started == 2 and not self.marker.exists():
            self.marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.slow
def test_a_killed_worker_loses_no_fit(run, tmp_path):
    options = {"method": "iterative", "fit_reports": False}
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        client.register_plugin(DieOnce(tmp_path / "killed"))
        rows = scan(run, tmp_path / "far", VARY, scheduler=cluster.scheduler_address, **options)
    assert (tmp_path / "killed").exists()
    assert rows == scan(run, tmp_path / "near", VARY, **options)
    for row in rows:
        far, near = (load(tmp_path / place / row["folder"]) for place in ("far", "near"))
        assert_same_result(far, near, ignore=["seconds"])


def test_an_unreachable_scheduler_is_bad_input(run, tmp_path):
    import dask

    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot reach a dask scheduler"):
            scan(run, tmp_path / "out", VARY, method="iterative", scheduler=address)


def test_the_missing_extra_is_named(run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MissingExtraError, match="'cluster' extra"):
        scan(run, tmp_path / "out", VARY, method="iterative", scheduler="never used")
