import numpy as np
import pytest
from numpyro import distributions
from scipy import stats

from jaxcal import (
    CalibratedSky,
    InputError,
    Model,
    Observation,
    Settings,
    Signal,
    fit,
    load,
    read_run,
    save,
)
from jaxcal.model import basis_signal
from jaxcal.physics import gaussian, linlog, principal_signals

FREQ, SIGMA = np.linspace(55, 130, 60), 0.02
SMOOTH = linlog(FREQ, 3)
NOISY = SMOOTH @ [1700, -90, 20] + np.random.default_rng(0).normal(0, SIGMA, FREQ.size)
# Whitens, and leaves only what no foreground can fit.
ROUGH = np.linalg.svd(SMOOTH)[0][:, 3:].T / SIGMA


def fitted(signal, injected):
    observation = Observation(None, [], CalibratedSky(FREQ, NOISY + injected, SIGMA**2))
    return fit(Model(observation, Settings(signal=signal, foreground_terms=3)), "laplace")


@pytest.mark.slow
def test_a_basis_gives_the_bayes_factor_and_depth_of_its_closed_form():
    rng = np.random.default_rng(1)
    shapes = rng.uniform((0.05, 70, 15), (0.25, 100, 30), (200, 3))
    basis = principal_signals(FREQ, np.array([gaussian(FREQ, *row) for row in shapes]), 5)
    injected = gaussian(FREQ, 0.15, 85, 20)
    found = fitted(basis_signal(basis), injected).detection

    data, modes, mean = ROUGH @ (NOISY + injected), ROUGH @ basis.modes, ROUGH @ basis.mean
    evidence = stats.multivariate_normal(mean, np.eye(len(data)) + modes @ modes.T).logpdf(data)
    assert found.log_bayes_factor == pytest.approx(
        evidence - stats.norm.logpdf(data).sum(), abs=0.1
    )
    covariance = np.linalg.inv(np.eye(5) + modes.T @ modes)
    draws = rng.multivariate_normal(covariance @ modes.T @ (data - mean), covariance, 20000)
    depths = np.quantile(-(basis.mean + draws @ basis.modes.T).min(axis=1), (0.16, 0.5, 0.84))
    np.testing.assert_allclose(found.depth, depths, atol=0.05 * np.ptp(depths))


@pytest.mark.slow
def test_a_vector_with_numpyro_priors_matches_quadrature():
    troughs = np.array([gaussian(FREQ, 1, centre, 12) for centre in (75, 105)])
    injected, shapes = np.array([0.04, 0.01]) @ troughs, np.array([2.0, 1.5])
    priors = {"depths": distributions.Gamma(shapes, 30.0)}
    result = fitted(Signal(lambda freq, depths: depths @ troughs, priors), injected)

    axis = (np.arange(200) + 0.5) * 5e-4
    grid, data = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2), ROUGH @ (NOISY + injected)
    gain = (data @ data - np.sum((data - grid @ troughs @ ROUGH.T) ** 2, axis=1)) / 2
    mass = np.exp(gain) * stats.gamma(shapes, scale=1 / 30).pdf(grid).prod(axis=1) * 5e-4**2
    posterior = result.posterior
    for i, values in enumerate(grid.T):
        sampled = posterior.weights @ posterior.values[:, posterior.names.index(f"depths.{i}")]
        assert sampled == pytest.approx(np.average(values, weights=mass), abs=1e-3)
    assert result.detection.log_bayes_factor == pytest.approx(np.log(mass.sum()), abs=0.3)


@pytest.fixture
def run_file(real_data, tmp_path):
    """A sky that holds a simulated signal on which the network was not trained."""
    folder = real_data / "globalemu"
    signals, z = np.load(folder / "test_signals.npz")["signal_mk"], np.loadtxt(folder / "z.txt")
    seen = np.array([np.interp(1420.406 / FREQ - 1, z, row / 1e3) for row in signals])
    injected = seen[np.linalg.norm(seen @ ROUGH.T, axis=1).argmax()]
    table = np.column_stack([FREQ, NOISY + injected, SIGMA**2 + 0 * FREQ])
    header = "freq_mhz,temperature,variance"
    np.savetxt(tmp_path / "sky.csv", table, delimiter=",", header=header, comments="")
    np.savez(tmp_path / "set.npz", z=z, signal_mk=signals)
    (tmp_path / "run.toml").write_text(
        '[band]\nmin_mhz = 54\nmax_mhz = 131\n[sky]\nspectrum = "sky.csv"\n'
        f"[model]\nforeground_terms = 3\nsignal = {{ emulator = '{folder}' }}\n"
    )
    return tmp_path / "run.toml", injected


@pytest.mark.slow
def test_an_emulator_in_a_run_file_finds_a_simulated_signal(run_file, tmp_path):
    path, injected = run_file
    run = read_run(path)
    assert any(name.endswith("model.h5") for name in run.input_hashes)
    save(fit(run.model(), "laplace"), tmp_path / "result.h5")
    result = load(tmp_path / "result.h5")
    low, median, high = result.detection.depth
    assert result.signal_names[:3] == ("f_star", "v_c", "f_x")
    assert result.detection.found
    assert abs(median + injected.min()) < 1.5 * (high - low) < 0.1


def test_a_run_file_names_a_basis_and_keeps_an_emulator_within_its_training(run_file):
    path, _ = run_file
    basis = read_run(path, {"model.signal": {"basis": "set.npz", "terms": 2}})
    assert basis.model().names == ("mode.0", "mode.1")
    with pytest.raises(InputError, match="the emulator was trained from"):
        read_run(path, {"priors.f_star": [0.1, 0.9]}).model()
