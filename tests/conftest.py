import os
from pathlib import Path

import jax
import matplotlib
import pytest

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")
matplotlib.use("Agg")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real measurements. Without it a test skips, except in CI, where it fails."""
    folder = os.environ.get("JAXCAL_DATA")
    if folder and (Path(folder) / "edges-2015").is_dir():
        return Path(folder).resolve()
    reason = "JAXCAL_DATA does not name a folder that holds edges-2015"
    if os.environ.get("JAXCAL_REQUIRE_DATA"):
        pytest.fail(reason)
    pytest.skip(reason)
