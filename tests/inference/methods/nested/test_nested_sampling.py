import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxcal import Sampler
from jaxcal.errors import InferenceError
from jaxcal.inference import nested_sampling
from jaxcal.model import Prior, Uniform

BOX = Prior({name: Uniform(-5, 5) for name in "xyz"})
COVARIANCE = 0.04 * np.array([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 0.01]])


def gaussian(point):
    return (
        -(point @ np.linalg.inv(COVARIANCE) @ point + np.log(np.linalg.det(2 * np.pi * COVARIANCE)))
        / 2
    )


def assert_evidence(run, expected):
    assert run.log_evidence_error < 0.3
    assert abs(run.log_evidence - expected) < 3 * run.log_evidence_error + 0.01


@pytest.mark.parametrize(
    "deleted", [60, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 10, 150))]
)
def test_closed_form_evidence(deleted):
    run = nested_sampling(gaussian, BOX, sampler=Sampler(live_points=300, deleted_per_step=deleted))
    assert_evidence(run, -3 * np.log(10))
    covariance = np.cov(run.posterior.values.T, aweights=run.posterior.weights)
    np.testing.assert_allclose(np.diag(covariance), np.diag(COVARIANCE), rtol=0.2)


@pytest.mark.slow
def test_the_stated_error_is_the_scatter_between_seeds():
    runs = [
        nested_sampling(gaussian, BOX, seed=seed, sampler=Sampler(live_points=300))
        for seed in range(60)
    ]
    pulls = [(run.log_evidence + 3 * np.log(10)) / run.log_evidence_error for run in runs]
    assert abs(np.mean(pulls)) < 3 / np.sqrt(60)
    assert abs(np.std(pulls) - 1) < 3 / np.sqrt(120)


def test_anesthetic_reads_the_birth_contours():
    from anesthetic import NestedSamples
    from anesthetic.utils import compute_insertion_indexes

    run = nested_sampling(gaussian, BOX, sampler=Sampler(live_points=300, deleted_per_step=1))
    samples = run.samples
    assert isinstance(samples, NestedSamples)
    assert samples.logZ() == pytest.approx(run.log_evidence, abs=1e-9)
    assert samples.logZ(500).std() == pytest.approx(run.log_evidence_error, rel=0.2)
    assert np.all(samples.nlive.to_numpy()[:-300] == 300)
    # A point born inside a contour has a uniform rank among the live points (Fowlie et al. 2020).
    ranks = compute_insertion_indexes(samples.logL.to_numpy(), samples.logL_birth.to_numpy())
    assert stats.chisquare(np.bincount(ranks // 30)).pvalue > 1e-3


def test_a_seed_repeats_a_run_and_progress_goes_to_standard_error(capsys):
    sampler = Sampler(live_points=300)
    first, other = (nested_sampling(gaussian, BOX, seed=seed, sampler=sampler) for seed in (1, 2))
    assert capsys.readouterr().err == ""
    again = nested_sampling(gaussian, BOX, seed=1, sampler=sampler, progress=True)
    assert "dead points" in capsys.readouterr().err
    assert again.log_evidence == first.log_evidence != other.log_evidence


@pytest.mark.slow
def test_two_distant_modes_keep_their_shares():
    def both(point):
        return jnp.logaddexp(np.log(0.25) + gaussian(point - 3), np.log(0.75) + gaussian(point + 3))

    # One run is too noisy to show a lost quarter of the evidence, which is 2σ.
    runs = [nested_sampling(both, BOX, seed=seed) for seed in range(16)]
    pulls = [(run.log_evidence + 3 * np.log(10)) / run.log_evidence_error for run in runs]
    shares = [run.posterior.weights @ (run.posterior["x"] > 0) for run in runs]
    assert max(run.log_evidence_error for run in runs) < 0.3
    assert abs(np.mean(pulls)) < 3 / np.sqrt(16)
    assert np.mean(shares) == pytest.approx(0.25, abs=0.15 / np.sqrt(16))


class Steps(eqx.Module):
    """One value for x below an edge, and another above it."""

    edge: np.ndarray
    below: np.ndarray
    above: np.ndarray

    def __call__(self, point):
        return jnp.where(point[0] < self.edge, self.below, self.above)


def steps(*values):
    return Steps(*(np.array(float(value)) for value in values))


@pytest.mark.parametrize(
    ("likelihood", "evidence"),
    [
        (steps(0, -7, -7), np.exp(-7)),
        (steps(0, 0, 0), 1.0),
        (steps(-4, 3, 0), 0.1 * np.exp(3) + 0.9),
        (steps(3, -np.inf, 2), 0.2 * np.exp(2)),
        (steps(-4.5, 1, np.nan), 0.05 * np.e),
        (steps(3, -1e300, 2), 0.2 * np.exp(2)),
    ],
    ids=["flat", "zero", "plateaus", "minus infinity", "nan", "huge"],
)
def test_plateaus_and_holes(likelihood, evidence):
    run = nested_sampling(likelihood, BOX)
    assert_evidence(run, np.log(evidence))
    assert run.samples.logZ() == pytest.approx(run.log_evidence, abs=1e-6)


@pytest.mark.parametrize("values", [(np.nan, np.nan), (-np.inf, -np.inf), (0, np.inf)])
def test_no_finite_evidence_is_an_error(values):
    with pytest.raises(InferenceError, match="∞"):
        nested_sampling(steps(0, *values), BOX)


def test_an_unbounded_likelihood_ends():
    with pytest.raises(InferenceError, match="unbounded"):
        nested_sampling(
            lambda point: -3 * jnp.log(point @ point), BOX, sampler=Sampler(live_points=100)
        )
