"""Any run file gives a finite result, or an InputError; and `check` passes only what fits.

JAXCAL_COMBINATIONS sets the number of draws. Each new shape of model must be compiled.
"""

import json
import os
import re

import numpy as np
import pytest

from jaxcal import InputError, fit, read_run, simulate
from jaxcal.io import write_simulation
from jaxcal.workflow import check
from tests.instruments import SMALL

DRAWS = int(os.environ.get("JAXCAL_COMBINATIONS", "2"))
NAMES = ["sky", *(f"sources.{source.name}" for source in SMALL.sources)]
TIMES = {f"{name}.time": f"2026-03-01T{hour:02}:00:00" for hour, name in enumerate(NAMES)}
# Each key is set with the chance that stands before its values.
KEYS = {
    "model.c_terms": (0.2, 1, "auto"),
    "model.w_terms": (0.2, 1, 30, "auto"),
    "model.foreground": (0.8, "linphys", "map", *("log_polynomial", "physical") * 4),
    "model.foreground_terms": (0.3, 1, 5, 60, "auto"),
    "model.signal": (0.3, "gaussian", "none"),
    "model.cables": (0.3, "simulated", "downweighted", "inferred"),
    "model.variance": (0.1, "constant"),
    "model.sky": (0.5, "isolated"),
    "model.convention": (0.1, "paper"),
    "model.noise": (0.2, "inferred"),
    "model.drift": (0.3, "inferred"),
    "model.sky_errors": (0.3, "inferred", ["ripple"]),
    "band.bin": (0.1, 2, 48),
}
SPOILT = {
    "sound": lambda q, variance: (q, variance),
    "noiseless": lambda q, variance: (q, 0 * variance),
    "nearly noiseless": lambda q, variance: (q, 1e-16 * variance),
    "all noise": lambda q, variance: (q, 1e16 * variance),
    "constant": lambda q, variance: (0 * q + 1, variance),
    "dead": lambda q, variance: (0 * q, variance),
    "negative": lambda q, variance: (-q, variance),
    "huge": lambda q, variance: (1e6 * q, variance),
    "too bright": lambda q, variance: (30 * q, variance),
    "a smaller spike": lambda q, variance: (q + 10 * (np.arange(q.size) == 9), variance),
    "far too precise": lambda q, variance: (q, 1e-9 * variance),
    "one spike": lambda q, variance: (q + 1e3 * (np.arange(q.size) == 9), variance),
}
# `check` must try a whole fit of these, on the slow route.
FITTED_TWICE = ("constant", "too bright")


def spoilt_run(folder, stem, fault):
    run = write_simulation(simulate(SMALL), folder)
    file = next(folder.glob(f"*{stem}*_spectrum.csv"))
    header = file.read_text().splitlines()[0]
    freq, q, variance = np.loadtxt(file, delimiter=",", skiprows=1).T
    table = np.column_stack([freq, *SPOILT[fault](q, variance)])
    np.savetxt(file, table, delimiter=",", header=header, comments="")
    return run


def assert_fits_or_is_refused(run, keys, method="laplace"):
    """Interference that `check` names is excluded first, as it advises."""
    keys = keys | {"sampler": {"importance_samples": 1024, "live_points": 100}}
    try:
        named = re.search(r"band\.exclude_mhz = (\[\[.*\]\])", "\n".join(check(run, keys).warnings))
        if named:
            keys = keys | {"band.exclude_mhz": json.loads(named[1])}
            check(run, keys)
    except InputError as error:
        assert len(str(error).split()) > 4
        return
    read = read_run(run, keys)
    result = fit(read.model(), method, sampler=read.sampler)
    quantiles = [row["q50"] for row in (result.parameters | result.coefficients).values()]
    assert np.isfinite([result.log_evidence, *quantiles]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault", [pytest.param(f, marks=[pytest.mark.long] * (f in FITTED_TWICE)) for f in SPOILT]
)
def test_a_degenerate_sky(tmp_path, fault):
    assert_fits_or_is_refused(spoilt_run(tmp_path, "sky", fault), {})


@pytest.mark.slow
@pytest.mark.long
def test_a_sky_that_drags_a_drifting_t_ns_below_zero_is_refused(tmp_path):
    keys = {"model.foreground": "linphys", "model.foreground_terms": 5, "model.drift": "inferred"}
    keys |= TIMES | {"band.bin": 2, "sampler.importance_samples": 1024}
    with pytest.raises(InputError, match=r"no foreground describes the sky \(χ² per bin: sky"):
        check(spoilt_run(tmp_path, "sky", "too bright"), keys)


def drawn(seed):
    """Keys, a method, and a spectrum with its fault."""
    rng = np.random.default_rng(seed)
    keys = {
        key: values[rng.integers(len(values))]
        for key, (chance, *values) in KEYS.items()
        if rng.random() < chance
    }
    if keys.get("model.foreground") in ("linphys", "physical"):
        keys.setdefault("model.foreground_terms", 5)
    keys |= TIMES if "model.drift" in keys else {}
    method = str(rng.choice(["laplace", "nested"]))
    fault = str(rng.choice(list(SPOILT))) if rng.random() < 0.3 else "sound"
    return keys, method, str(rng.choice(["sky", "hot", "open"])), fault


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(DRAWS))
@pytest.mark.long
def test_drawn_keys_and_data(tmp_path, seed):
    keys, method, stem, fault = drawn(seed)
    assert_fits_or_is_refused(spoilt_run(tmp_path, stem, fault), keys, method)
