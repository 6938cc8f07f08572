import jax
import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

import jaxcal
from jaxcal import InputError, Model, Observation, Sampler, Settings, Signal
from jaxcal.inference import CalibratedSpectrum, Tension, signal_likelihood
from jaxcal.io import read_signal_likelihood, write_signal_likelihood
from jaxcal.physics import flattened_gaussian, gaussian, linlog
from tests.dense import Marginal
from tests.instruments import in_kelvin

QUICK = Sampler(importance_samples=1024)
FREQ = np.linspace(50, 100, 48)


def model_of(freq=FREQ, seed=0, priors=None, **settings):
    sky = in_kelvin(freq, flattened_gaussian(freq, 0.5, 78.0, 19.0, 7.0), seed=seed)
    return Model(Observation(sky=sky), Settings(**settings), priors=priors)


def written_out(sky, signals):
    """ln L less that of no signal, with a free foreground of five terms."""
    sigma = np.sqrt(sky.variance)
    smooth = np.linalg.qr(linlog(sky.freq, 5) / sigma[:, None])[0]
    pulls = (sky.temperature - np.vstack([0 * sky.freq, signals])) / sigma
    chi2 = np.sum((pulls - pulls @ smooth @ smooth.T) ** 2, axis=1)
    return (chi2[0] - chi2[1:]) / 2


@pytest.mark.slow
def test_the_likelihood_of_any_signal_is_the_closed_form_and_survives_its_file(tmp_path):
    model = model_of()
    result = jaxcal.fit(model, "laplace", sampler=QUICK)
    write_signal_likelihood(signal_likelihood(model, result), tmp_path / "north.h5")
    likelihood = read_signal_likelihood(tmp_path / "north.h5")
    signals = np.array([0 * FREQ, gaussian(FREQ, 0.3, 70.0, 9.0), 0.02 * np.sin(FREQ)])
    expected = written_out(model.observation.sky, signals)
    np.testing.assert_allclose(likelihood(signals), expected, atol=0.02)
    slope = jax.grad(lambda depth: likelihood(depth * signals[1]))(0.5)
    assert slope == pytest.approx(expected[1], abs=0.02)

    with pytest.raises(InputError, match="48 frequencies"):
        likelihood(np.zeros(47))
    with pytest.raises(InputError, match="not a fit of this model"):
        signal_likelihood(model_of(seed=1), result)
    with pytest.raises(InputError, match="not a jaxcal result"):
        jaxcal.load(tmp_path / "north.h5")


def by_importance_sampling(result, prior, skies):
    """ln B of some skies that share one signal, and its mean depth."""
    normal = np.asarray(prior.to_normal(result.posterior.values))
    proposal = stats.multivariate_t(normal.mean(axis=0), np.cov(normal.T), df=4, seed=0)
    normal = proposal.rvs(20_000)
    values = np.asarray(prior.from_normal(np.clip(normal, -6, 6)))
    terms = stats.norm.logpdf(normal).sum(axis=1) - proposal.logpdf(normal)
    for sky in skies:
        terms += written_out(sky, flattened_gaussian(sky.freq[None], *values.T[:, :, None]))
    weights = np.exp(terms - terms.max())
    return terms.max() + np.log(weights.mean()), np.average(values[:, 0], weights=weights)


def log_evidence_of_no_signal(sky):
    design = np.linalg.qr(linlog(sky.freq, 5))[0] * np.sqrt(sky.freq.size)
    return Marginal(np.diag(sky.variance), design, np.full(5, 1e4)).log_density(sky.temperature)


@pytest.mark.slow
def test_the_joint_fit_is_that_of_the_product_written_out():
    models = {"a": model_of(), "b": model_of(np.linspace(60, 110, 48), seed=1)}
    joint = jaxcal.combine(models)
    result = jaxcal.fit(joint, "laplace", sampler=QUICK)

    skies = {name: model.observation.sky for name, model in models.items()}
    expected, depth = by_importance_sampling(result, joint.prior, skies.values())
    assert result.detection.log_bayes_factor == pytest.approx(expected, abs=0.2)
    assert result.posterior["A"].mean() == pytest.approx(
        depth, abs=0.2 * result.posterior["A"].std()
    )
    null = sum(map(log_evidence_of_no_signal, skies.values()))
    assert result.log_evidence == pytest.approx(expected + null, abs=0.2)
    apart = sum(
        by_importance_sampling(result.instruments[name], joint.prior, [sky])[0]
        for name, sky in skies.items()
    )
    assert 0 < result.tension.log_bayes_ratio == pytest.approx(expected - apart, abs=0.3)


def test_suspiciousness_gives_the_p_value_of_two_gaussians():
    normal = np.random.default_rng(0).standard_normal((3, 200_000, 3))
    apart = np.array([4.0, 0.0, 0.0])
    joint = apart[None] / 2 + normal[2] / np.sqrt(2)
    together = -np.sum(joint**2 + (joint - apart[None]) ** 2, axis=1) / 2
    tension = Tension.of(together, -np.sum(normal[:2] ** 2, axis=2) / 2, None)
    assert tension.dimensions == pytest.approx(3, abs=0.1)
    assert tension.p_value == pytest.approx(stats.chi2.sf(4.0**2 / 2, 3), rel=0.05)


def test_heavy_tails_add_no_dimensions_and_leave_the_p_value_uniform():
    """An unknown noise makes each likelihood a Student's t."""
    errors = stats.multivariate_t(np.zeros(4), df=5, seed=0)
    rng = np.random.default_rng(0)
    found = []
    for apart in errors.rvs(600) - errors.rvs(600):
        draws = errors.rvs(2000)
        own = errors.logpdf(draws)
        other = errors.logpdf(draws - apart[None])
        # By symmetry, the draws stand for an even mixture of the two posteriors.
        weights = softmax(own + other - np.logaddexp(own, other))
        found.append(Tension.of(rng.choice(own + other, 2000, p=weights), [own, own], None, 4))
    p_values = np.array([each.p_value for each in found])
    assert max(each.dimensions for each in found) == 4
    for level in (0.05, 0.5, 0.95):
        error = np.sqrt(level * (1 - level) / 600)
        assert np.mean(p_values < level) == pytest.approx(level, abs=3 * error)


def test_models_that_cannot_be_combined_are_refused():
    plain = model_of()
    with pytest.raises(InputError, match="different signals"):
        jaxcal.combine({"a": plain, "b": model_of(signal="gaussian")})
    with pytest.raises(InputError, match="different priors of A"):
        jaxcal.combine({"a": model_of(priors={"A": [0, 1]}), "b": model_of(priors={"A": [0, 3]})})
    with pytest.raises(InputError, match="no dot"):
        jaxcal.combine({"a.b": plain})
    own = Signal(lambda freq, depth: -depth * freq / 75, {"depth": [0, 1]})
    with pytest.raises(InputError, match="iterative"):
        jaxcal.fit(jaxcal.combine({"a": plain}, signal=own), "iterative")


@pytest.mark.parametrize("identifiers", [(b"one", b"one"), (b"one", b"two")])
def test_only_skies_of_one_calibration_share_its_error(identifiers):
    sky = in_kelvin(FREQ)
    noise = np.sqrt(sky.variance)
    modes = 0.05 * np.sin(FREQ)[:, None]
    spectra = [
        CalibratedSpectrum(
            FREQ, sky.temperature + sign * modes[:, 0], noise, noise, noise, modes, None, each
        )
        for sign, each in zip((1, -1), identifiers, strict=True)
    ]
    skies = {name: each.as_sky() for name, each in zip("ab", spectra, strict=True)}
    model = Model(Observation(sky=skies), Settings(signal="none", likelihood="direct"))
    a, b = (each.calibration_modes for each in model.observation.skies.values())
    np.testing.assert_allclose(a @ a.T, modes @ modes.T)
    np.testing.assert_allclose(a @ b.T, modes @ modes.T * (identifiers[0] == identifiers[1]))
