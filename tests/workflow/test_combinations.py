"""Any run file gives a finite result, or an InputError; and `check` passes only what fits.

JAXCAL_COMBINATIONS sets the number of draws. Each new shape of model must be compiled.
"""

import os

import numpy as np
import pytest

from jaxcal import InputError, Sampler, fit, read_run, simulate
from jaxcal.io import write_simulation
from jaxcal.workflow import check
from tests.instruments import SMALL

DRAWS = int(os.environ.get("JAXCAL_COMBINATIONS", "2"))
KEYS = {
    "model.c_terms": (1, "auto"),
    "model.w_terms": (1, 30, "auto"),
    "model.foreground": ("linphys", "log_polynomial", "physical", "map"),
    "model.foreground_terms": (1, 5, 60, "auto"),
    "model.signal": ("gaussian", "none"),
    "model.cables": ("simulated", "downweighted", "inferred"),
    "model.variance": ("constant",),
    "model.sky": ("isolated",),
    "model.convention": ("paper",),
    "model.noise": ("inferred",),
    "model.drift": ("inferred",),
    "model.sky_errors": ("inferred", ["ripple"]),
    "band.bin": (2, 48),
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
    "one spike": lambda q, variance: (q + 1e3 * (np.arange(q.size) == 9), variance),
}


def spoilt_run(folder, stem, fault):
    run = write_simulation(simulate(SMALL), folder)
    file = next(folder.glob(f"*{stem}*_spectrum.csv"))
    header = file.read_text().splitlines()[0]
    freq, q, variance = np.loadtxt(file, delimiter=",", skiprows=1).T
    table = np.column_stack([freq, *SPOILT[fault](q, variance)])
    np.savetxt(file, table, delimiter=",", header=header, comments="")
    return run


def assert_fits_or_is_refused(run, keys):
    try:
        check(run, keys)
    except InputError as error:
        assert len(str(error).split()) > 4
        return
    result = fit(read_run(run, keys).model(), "laplace", sampler=Sampler(importance_samples=1024))
    quantiles = [row["q50"] for row in (result.parameters | result.coefficients).values()]
    assert np.isfinite([result.log_evidence, *quantiles]).all()


@pytest.mark.slow
@pytest.mark.parametrize("fault", SPOILT)
def test_a_degenerate_sky(tmp_path, fault):
    assert_fits_or_is_refused(spoilt_run(tmp_path, "sky", fault), {})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(DRAWS))
@pytest.mark.long
def test_drawn_keys_and_data(tmp_path, seed):
    rng = np.random.default_rng(seed)
    chosen = rng.choice(list(KEYS), 3, replace=False)
    keys = {str(key): KEYS[key][rng.integers(len(KEYS[key]))] for key in chosen}
    fault = rng.choice(list(SPOILT)) if rng.random() < 0.3 else "sound"
    assert_fits_or_is_refused(spoilt_run(tmp_path, rng.choice(["sky", "hot"]), fault), keys)
