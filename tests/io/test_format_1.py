"""format-1/result.h5 is a thinned fit of simulated data, as the first release stored it.

contents.json describes that result as it was in memory. Neither file may ever be rewritten.
"""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import jaxcal

FOLDER = Path(__file__).parent / "format-1"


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


def test_it_opens_whole():
    expected = json.loads((FOLDER / "contents.json").read_text(encoding="utf-8"))
    found = contents(jaxcal.load(FOLDER / "result.h5"))
    for key, value in expected.items():
        assert found[key] == (pytest.approx(value, rel=1e-10) if key.endswith(".sum") else value), (
            key
        )


def test_it_can_be_applied_and_reported():
    result = jaxcal.load(FOLDER / "result.h5")
    spectrum, sky = jaxcal.apply(result, result.observation.sky), result.foreground + result.signal
    used = np.isfinite(result.observation.sky.variance)
    assert np.all(np.abs(spectrum.temperature - sky)[used] < 5 * spectrum.temperature_sd[used])
    assert "hot_load" in jaxcal.report.render(result)
