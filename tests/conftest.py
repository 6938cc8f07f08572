import os
from pathlib import Path

import jax
import matplotlib
import pytest

from jaxcal._compiled import make_room

# One XLA thread for each test process, since they run side by side.
os.environ.setdefault("PJRT_NPROC", "1")
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")
matplotlib.use("Agg")
# Compiling is most of a small fit, so the tests and the programs that they start share a cache.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(Path.home() / ".cache" / "jaxcal" / "tests"))
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _fail_if_skipped(report):
    # Where everything is provided, as in CI, a skip means that something was not tested.
    if report.skipped and os.environ.get("JAXCAL_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"JAXCAL_NO_SKIPS is set: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))


@pytest.fixture(autouse=True, scope="module")
def room_to_compile():
    """Tests compile much that is not a fit."""
    make_room(0.4)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real measurements."""
    folder = os.environ.get("JAXCAL_DATA")
    if not (folder and (Path(folder) / "edges-2015").is_dir()):
        pytest.skip("JAXCAL_DATA does not name a folder that holds edges-2015")
    return Path(folder).resolve()
