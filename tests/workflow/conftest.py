import pytest

from jaxcal.data import Instrument, simulate
from jaxcal.io import write_simulation


@pytest.fixture(scope="package")
def simulation():
    """A small laboratory with no sky, which is quick to fit."""
    curves = {"t_ns": (1480.0, -110.0), "t_load": (301.5, 0.4)}
    return simulate(Instrument(channels=64, sky_channels=0, **curves))


@pytest.fixture
def run(simulation, tmp_path):
    return write_simulation(simulation, tmp_path / "data")


@pytest.fixture(autouse=True)
def plain_report(monkeypatch):
    """Drawing is slow, and has its own tests."""
    monkeypatch.setattr("jaxcal.report.render", lambda result: f"seed {result.seed}")


@pytest.fixture
def forbid_fits(monkeypatch):
    """Call it, and any later fit fails the test."""
    return lambda: monkeypatch.setattr(
        "jaxcal.workflow.fitting.fit", lambda *args, **kwargs: pytest.fail("a fit was started")
    )
