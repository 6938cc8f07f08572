import shutil

import jax
import numpy as np
import pytest

from jaxcal import InputError
from jaxcal.io import read_emulator, read_signals
from jaxcal.physics import gaussian, principal_signals

FREQ = np.linspace(50, 100, 101)
RNG = np.random.default_rng(0)
SIGNALS = np.array([gaussian(FREQ, *p) for p in RNG.uniform((0.1, 70, 15), (0.3, 85, 25), (80, 3))])


def test_the_released_network_reproduces_its_test_signals(real_data):
    folder = real_data / "globalemu"
    emulator, tests = read_emulator(folder), np.load(folder / "test_signals.npz")
    freq = 1420.406 / (1 + np.loadtxt(folder / "z.txt"))
    found = 1e3 * np.array([emulator(freq, row) for row in tests["parameters"]])
    assert np.sqrt(np.mean((found - tests["signal_mk"]) ** 2, axis=1)).mean() < 2

    point = np.array([0.05, 16.5, 1.0, 0.06, 1.3, 0.5, 30.0])
    slopes = jax.jit(jax.jacfwd(lambda p: emulator(FREQ, p)))(point)
    for slope, step in zip(np.asarray(slopes).T, 1e-6 * np.diag(point), strict=True):
        change = (emulator(FREQ, point + step) - emulator(FREQ, point - step)) / (2 * step.sum())
        np.testing.assert_allclose(slope, change, rtol=1e-4, atol=1e-8)
    with pytest.raises(InputError, match="does not cover the band"):
        emulator(np.array([20.0, 50.0]), point)


def test_a_network_without_a_baseline_must_be_declared(real_data, tmp_path):
    for path in (real_data / "globalemu").iterdir():
        if path.name != "AFB.txt":
            shutil.copyfile(path, tmp_path / path.name)
    with pytest.raises(InputError, match="set baseline to false"):
        read_emulator(tmp_path)
    assert not read_emulator(tmp_path, baseline=False).baseline.any()


def test_a_basis_has_the_mean_and_covariance_of_its_set_and_holds_a_new_signal():
    basis = principal_signals(FREQ, SIGNALS)
    np.testing.assert_allclose(basis(FREQ, np.zeros(basis.terms)), SIGNALS.mean(axis=0))
    np.testing.assert_allclose(basis.modes @ basis.modes.T, np.cov(SIGNALS.T), atol=5e-6)
    fit = np.linalg.lstsq(basis.modes, gaussian(FREQ, 0.2, 77.0, 20.0) - basis.mean)[0]
    between = FREQ[1:] - 0.2
    np.testing.assert_allclose(basis(between, fit), gaussian(between, 0.2, 77.0, 20.0), atol=2e-3)
    with pytest.raises(InputError, match="allow from 1 to"):
        principal_signals(FREQ, SIGNALS[:4], terms=4)


def test_sets_of_signals_are_read_in_the_unit_that_they_state(tmp_path):
    np.savez(tmp_path / "a.npz", z=1420.406 / FREQ - 1, signal_mk=1e3 * SIGNALS)
    np.savetxt(tmp_path / "b.txt", np.column_stack([FREQ, 1e3 * SIGNALS.T]))
    for freq, signals in (read_signals(tmp_path / "a.npz"), read_signals(tmp_path / "b.txt", "mK")):
        np.testing.assert_allclose(freq, FREQ)
        np.testing.assert_allclose(signals, SIGNALS)
    with pytest.raises(InputError, match="states no unit"):
        read_signals(tmp_path / "b.txt")
