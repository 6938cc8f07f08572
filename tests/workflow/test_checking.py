import numpy as np
import pytest

from jaxcal.errors import InputError
from jaxcal.workflow import check


def test_it_describes_each_spectrum_and_fits_nothing(run, forbid_fits):
    forbid_fits()
    findings = check(run)
    assert "hot_load: load at 399.00 K, 64 channels" in repr(findings)
    assert "median noise 2e-05 in q" in repr(findings)
    assert findings.warnings == ()
    assert "Celsius" in check(run, {"sources.open.temperature": 23}).warnings[0]


def test_it_refuses_what_a_fit_would(run):
    roles = {f"sources.{name}.role": "validation" for name in ("open", "short", "hot_load")}
    with pytest.raises(InputError, match="determine"):
        check(run, roles)


def test_only_the_source_that_drifts_is_doubted(run, simulation):
    rng, files = np.random.default_rng(0), {}
    for name, drift in (("ambient", 0.0), ("open", 3.0)):
        source = simulation.observation[name]
        noise = rng.normal(size=(200, 64)) + drift * np.linspace(-1, 1, 200)[:, None]
        np.savez(run.parent / f"{name}.npz", freq_mhz=source.freq, q=source.q + 1e-4 * noise)
        files[f"sources.{name}.spectrum"] = f"{name}.npz"
    findings = check(run, files)
    assert repr(findings).count("Anderson") >= 2
    assert {warning.split(":")[0] for warning in findings.warnings} == {"open"}
