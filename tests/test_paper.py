"""The results of Murray et al. (2022) on their own data, against a separate NumPy calculation.

A tolerance is half the reference's last digit, plus what the noise allows where the two differ in
their noise: the simulated cables, the samples, or the estimate of the variances.
"""

import functools

import numpy as np
import pytest
from scipy import stats

import jaxcal
from jaxcal.inference import maximum_likelihood
from jaxcal.inference.analysis.verdict import FALSE_ALARM
from jaxcal.model import iterative_solution

pytestmark = pytest.mark.slow

SEEDS, REFERENCE_SEEDS = 12, 30
# With no signal the posterior is Gaussian, and these few samples give ln Z to 0.02.
QUICK = jaxcal.Sampler(importance_samples=512)

# (orders behind the cables, orders fitted): mean and sd of ln Z less that of (6, 5), and the
# unit to which the mean was rounded.
EVIDENCES = {
    ((6, 5), (6, 4)): (-8192, 133, 1),
    ((6, 5), (6, 6)): (-6.1, 1.4, 0.1),
    ((6, 5), (3, 5)): (-3334, 5, 1),
    ((6, 5), (4, 5)): (-77, 4, 1),
    ((6, 5), (5, 5)): (-19, 6, 1),
    ((6, 5), (7, 5)): (-7.8, 0.6, 0.1),
    ((6, 5), (8, 5)): (-14.8, 0.8, 0.1),
    ((6, 5), (9, 5)): (-20.2, 1.0, 0.1),
    ((8, 5), (5, 5)): (-31, 8, 1),
    ((8, 5), (7, 5)): (-1.5, 3.2, 0.1),
    ((8, 5), (8, 5)): (-5.4, 4.1, 0.1),
}
# Foreground terms: the median A in kelvin, to the nearest 0.005 in JOINT and 0.01 in ISOLATED.
JOINT = {4: 0.575, 5: 0.52, 6: 0.545, 7: 0.425, 8: 0.42, 9: 0.42, 10: 0.53}
ISOLATED = {7: 0.42, 8: 0.42, 9: 0.42, 10: 0.53}


@pytest.fixture(scope="module")
def run(real_data):
    def read(name, **settings):
        keys = {f"model.{key}": value for key, value in settings.items()}
        return jaxcal.read_run(real_data / "edges-2015" / f"{name}.toml", keys)

    return read


@pytest.fixture(scope="module")
def relative_evidence(run):
    """ln Z less that of (6, 5), for each seed."""

    @functools.cache
    def absolute(cables, orders):
        keys = {"c_terms": orders[0], "w_terms": orders[1], "cables_simulated_with": list(cables)}
        runs = (run("calibration", convention="paper", cables_seed=s, **keys) for s in range(SEEDS))
        fits = (jaxcal.fit(each.model(), "laplace", sampler=QUICK) for each in runs)
        return np.array([result.log_evidence for result in fits])

    return lambda cables, orders: absolute(cables, orders) - absolute(cables, (6, 5))


@pytest.fixture(scope="module")
def sky_fit(run):
    @functools.cache
    def fitted(sky, terms, seed):
        keys = {"sky": sky, "foreground_terms": terms, "cables_seed": seed}
        return jaxcal.fit(run("joint", convention="paper", **keys).model(), "laplace")

    return lambda sky, terms, seed=0: fitted(sky, terms, seed)


def amplitude(result):
    return result.parameters["A"]["q50"]


def cables_share(result):
    """What the simulated cables' noise adds to the error of A, in kelvin."""
    budget = result.budget
    rows = [budget.inputs.index(f"{name}: noise") for name in ("open", "short")]
    return np.linalg.norm(budget.parameters[rows, budget.parameter_names.index("A")])


def sampling_error(result):
    """The standard error of the median of A."""
    low, _, high = result.posterior.quantiles("A")
    return (high - low) / 2 * np.sqrt(np.pi / 2 / result.diagnostics["effective_sample_size"])


def total_chi2(result):
    return sum(np.nansum(result.residuals(name) ** 2) for name in result.predicted)


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


@pytest.mark.parametrize(("cables", "orders"), EVIDENCES, ids=str)
def test_evidence_table(relative_evidence, cables, orders):
    mean, sd, unit = EVIDENCES[cables, orders]
    standard_error = sd * np.sqrt(1 / SEEDS + 1 / REFERENCE_SEEDS)
    found = relative_evidence(cables, orders).mean()
    assert found == pytest.approx(mean, abs=3 * standard_error + unit / 2)


def test_evidence_peaks_at_six_and_five_terms(relative_evidence):
    others = [relative_evidence(*key) for key in EVIDENCES if key[0] == (6, 5)]
    assert np.max(others) < 0


@pytest.mark.parametrize("terms", JOINT)
def test_joint_amplitude(sky_fit, terms):
    result = sky_fit("joint", terms)
    error = np.hypot(cables_share(result), sampling_error(result))
    assert amplitude(result) == pytest.approx(JOINT[terms], abs=3 * error + 0.0025)


@pytest.mark.parametrize("terms", ISOLATED)
def test_isolated_amplitude_with_a_flexible_foreground(sky_fit, terms):
    result = sky_fit("isolated", terms)
    # The reference has one draw of the cables, and this has another.
    error = np.hypot(np.sqrt(2) * cables_share(sky_fit("joint", terms)), sampling_error(result))
    assert amplitude(result) == pytest.approx(ISOLATED[terms], abs=3 * error + 0.005)


def test_isolated_amplitude_with_four_terms_stops_at_its_prior(sky_fit):
    result = sky_fit("isolated", 4)
    # How far the median falls short of the edge depends on the seed, but the best fit is on it.
    assert result.best_fit["A"] == pytest.approx(2.0, abs=0.005)
    assert any("A presses on the upper edge" in warning for warning in result.warnings)


@pytest.mark.parametrize("terms", [5, 6])
def test_a_stiff_foreground_deepens_the_isolated_signal(sky_fit, terms):
    # The reference has one seed here (0.71 and 0.91 K), so only the direction can be compared.
    assert amplitude(sky_fit("isolated", terms)) > amplitude(sky_fit("joint", terms))


def test_the_papers_convention_rewards_foreground_terms(sky_fit):
    gains, earned = [], []
    for seed in range(4):
        more, fewer = sky_fit("joint", 10, seed), sky_fit("joint", 7, seed)
        gains.append(more.log_evidence - fewer.log_evidence)
        earned.append((total_chi2(fewer) - total_chi2(more)) / 2)
    # The reference has one draw of the cables: 37, of which the better fit earns 12.
    error = np.std(gains, ddof=1) * np.sqrt(1 + 1 / len(gains))
    assert np.mean(gains) == pytest.approx(37, abs=3 * error + 0.5)
    # The rest is the flat prior's gift, whatever the noise.
    np.testing.assert_allclose(np.subtract(gains, earned), 37 - 12, atol=0.5 + 0.5)


def test_the_sky_misfits_with_seven_terms_and_says_so(sky_fit):
    result = sky_fit("joint", 7)
    chi2, bins = result.chi2_per_bin["sky"], 118
    assert chi2 == pytest.approx(1.6, abs=np.sqrt(2 / bins))
    # Ten times rarer than the warning's own threshold, even if no term is counted.
    assert stats.chi2.sf(chi2 * bins, bins) < FALSE_ALARM / 10 / len(result.predicted)
    assert any(warning.startswith("sky has χ²") for warning in result.warnings)


def test_best_fit_of_the_published_spectrum(run):
    result = jaxcal.fit(run("figure1").model(), "laplace")
    reference = {"A": (0.553, 0.001), "nu0": (78.32, 0.01), "w": (18.74, 0.01), "tau": (6.78, 0.01)}
    for name, (value, unit) in reference.items():
        # An optimiser that stops within 1e-5 of the peak of ln L is within 0.005σ.
        low, _, high = result.posterior.quantiles(name)
        assert result.best_fit[name] == pytest.approx(value, abs=(unit + 0.005 * (high - low)) / 2)


@pytest.mark.parametrize(("signal", "millikelvin"), [("flattened_gaussian", 24.1), ("none", 87.6)])
def test_residual_of_the_published_spectrum(run, signal, millikelvin):
    result = jaxcal.fit(run("figure1", signal=signal).model(), "laplace")
    residual = result.residuals("sky") * np.sqrt(result.observation.sky.variance)
    assert np.isfinite(residual).sum() == 123
    assert 1e3 * rms(residual) == pytest.approx(millikelvin, abs=0.05)


def test_noise_of_the_laboratory(run):
    sources = run("calibration").observation.sources
    variance = np.concatenate([source.variance for source in sources])
    assert np.sqrt(variance.sum()) / variance.size == pytest.approx(6.9e-7, abs=0.05e-7)


def test_noise_of_the_sky(run):
    sky = run("joint").observation.sky
    used = np.isfinite(sky.variance)
    assert used.sum() == 118
    # The paper's noise of the mean, over the nearest whole number of channels.
    assert np.mean(sky.variance[used]) / 8.22e-7**2 == pytest.approx(118, abs=0.5)
    smooth = np.polynomial.Legendre.fit(sky.freq[used], sky.q[used], 24)
    # One standard error of an rms with 118 − 25 degrees of freedom.
    assert rms(sky.q[used] - smooth(sky.freq[used])) == pytest.approx(8.9e-6, rel=(2 * 93) ** -0.5)


def residual_in_sigma(calibration, observation, name):
    source = observation[name]
    return rms((source.q - calibration.predict(observation, name)) / np.sqrt(source.variance))


def test_cable_residuals_of_the_iterative_solution(run):
    observation = run("calibration").observation
    calibration = iterative_solution(observation, 6, 5)
    found = [residual_in_sigma(calibration, observation, name) for name in observation.spectra]
    # Unit noise gives the rms of N bins a standard error of at most 1 / √N.
    error = observation["open"].freq.size ** -0.5
    assert found == pytest.approx([1.0, 1.0, 2.4, 2.8], abs=error + 0.05)


def test_cable_residuals_at_the_maximum_likelihood(run):
    measured = run("calibration", cables="measured")
    calibration = maximum_likelihood(measured.model())
    found = [residual_in_sigma(calibration, measured.observation, n) for n in ("open", "short")]
    assert np.square(found) == pytest.approx([7.5, 5.6], abs=0.05)
