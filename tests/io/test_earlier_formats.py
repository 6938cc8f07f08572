"""Each format-N/result.h5 is a thinned fit of simulated data, as an earlier release stored it.

contents.json describes that result as it was in memory. These files may never be rewritten.
"""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import jaxcal

FOLDER = Path(__file__).parent


def contents(value, where="result"):
    """Every leaf by its path. An array stands as its shape and a sum that depends on its order."""
    if dataclasses.is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        if isinstance(value, jaxcal.Observation):
            parts["sky"] = value.sky
    elif isinstance(value, dict):
        parts = value
    elif isinstance(value, list | tuple):
        parts = dict(enumerate(value))
    elif isinstance(value, np.ndarray):
        numbers = np.nan_to_num(value.ravel() + 0j, posinf=7.0, neginf=-7.0)
        total = np.sum((numbers.real + 2 * numbers.imag) * np.arange(1, value.size + 1))
        return {f"{where}.shape": str(value.shape), f"{where}.sum": float(total)}
    else:
        return {where: value}
    return {
        k: v for key, part in parts.items() for k, v in contents(part, f"{where}.{key}").items()
    }


@pytest.mark.parametrize("folder", [FOLDER / "format-1", FOLDER / "format-2"], ids=["1", "2"])
def test_it_opens_whole(folder):
    expected = json.loads((folder / "contents.json").read_text(encoding="utf-8"))
    found = contents(jaxcal.load(folder / "result.h5"))
    for key, value in expected.items():
        assert found[key] == (pytest.approx(value, rel=1e-10) if key.endswith(".sum") else value), (
            key
        )


def test_it_can_be_applied_and_reported():
    result = jaxcal.load(FOLDER / "format-1")
    spectrum, sky = jaxcal.apply(result, result.observation.sky), result.foreground + result.signal
    used = np.isfinite(result.observation.sky.variance)
    assert np.all(np.abs(spectrum.temperature - sky)[used] < 5 * spectrum.temperature_sd[used])
    assert "hot_load" in jaxcal.report.render(result)


def test_a_calibrated_spectrum_that_was_stored_keeps_its_correlated_errors(tmp_path):
    result = jaxcal.load(FOLDER / "format-2")
    expected = jaxcal.apply(result, result.observation["sky.0"])
    path = (FOLDER / "format-2" / "applied.h5").as_posix()
    band = "[band]\nmin_mhz = 50\nmax_mhz = 100\n"
    (tmp_path / "run.toml").write_text(f"{band}[sky]\nspectrum = {json.dumps(path)}\n")
    sky = jaxcal.read_run(tmp_path / "run.toml").observation.sky
    np.testing.assert_allclose(sky.temperature, expected.temperature, rtol=1e-12)
    spread = np.linalg.norm(sky.calibration_modes, axis=1)
    np.testing.assert_allclose(spread, expected.calibration_sd, rtol=1e-4)


def test_a_stored_budget_is_not_said_to_describe_the_limit(tmp_path):
    result = jaxcal.load(FOLDER / "format-2")
    undetected = dataclasses.replace(result.detection, log_bayes_factor=-1.0)
    jaxcal.save(dataclasses.replace(result, detection=undetected), tmp_path / "result.h5")
    page = jaxcal.report.render(jaxcal.load(tmp_path / "result.h5"))
    assert "No signal is detected" in page and "Error budget" in page
    assert "describes the limit" not in page and "at the limit" not in page
