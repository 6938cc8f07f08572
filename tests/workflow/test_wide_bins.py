"""Bins of 1 MHz on a cable of 47 ns, whose ripple turns by a third of a radian in each."""

import numpy as np
import pytest

from jaxcal import Model, Observation, Receiver, Settings, Source, fit, load, save
from jaxcal._arrays import changed
from jaxcal.data.reduction.binned_measurements import bin_measurement
from tests.io import laboratory as lab

FREQ, SIGMA = 50 + (np.arange(1000) + 0.5) / 20, 2e-5


def source(name, rng):
    turn = np.exp(2j * np.pi * FREQ * (0.061 - 0.047)) if name in ("open", "short") else 1.0
    q = lab.ratio(name, FREQ, lab.TEMPERATURES[name], turn) + rng.normal(0, SIGMA, FREQ.size)
    role, s11 = "cable" if np.ndim(turn) else "load", turn * lab.reflection(name, FREQ)
    whole = Source(name, role, FREQ, q, SIGMA**2, s11, lab.TEMPERATURES[name])
    return bin_measurement(whole, 20)


def fitted(sources):
    receiver = Receiver(lab.FREQ, lab.reflection("receiver", lab.FREQ))
    observation = Observation(receiver, sources, band=(50, 100))
    result = fit(Model(observation, Settings(c_terms=3, w_terms=3)), "laplace")
    draws, truth = np.array(result.calibration_draws.curves(FREQ)), np.array(lab.curves(FREQ))
    return result, abs((draws.mean(axis=1) - truth) / draws.std(axis=1)).max()


def test_the_curves_are_right_and_a_reloaded_result_predicts_the_same(tmp_path):
    rng = np.random.default_rng(0)
    sources = [source(name, rng) for name in lab.TEMPERATURES]
    result, worst = fitted(sources)
    assert worst < 3.5 and not result.warnings
    assert fitted([changed(each, bins=None) for each in sources])[1] > 50
    save(result, tmp_path, report=False)
    again = load(tmp_path)
    predicted = again.calibration.predict(again.observation, "open")
    assert predicted == pytest.approx(result.predicted["open"], abs=1e-12)
