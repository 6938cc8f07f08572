import jax
import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag

from jaxcal.gaussian import FLAT, Noise, OwnTerms, Whitening
from tests.dense import correlated

RNG = np.random.default_rng(0)
SIZES, FIRST = (5, 9, 2), 3
DATA, COLUMNS = RNG.normal(size=19), RNG.normal(size=(16, 3))
APART = block_diag(np.zeros((FIRST, 0)), *np.split(COLUMNS, np.cumsum(SIZES)[:-1]))


def log_density(whiten, data):
    return whiten.log_density - (whiten(data[:, None]) ** 2).sum() / 2


@pytest.mark.parametrize("correlation", [-0.4, 0.0, 0.8])
def test_correlated_noise_across_flags(correlation):
    used = np.array([0, 1, 1, 0, 0, 1, 1, 0, 1], bool)
    sigma, previous = (
        np.where(used, np.linspace(1, 3, 9), np.inf),
        np.array([0, 0, 1, 0, 0, 2, 5, 0, 6]),
    )
    links = np.where(used & (previous > 0), correlation ** (np.arange(9) - previous), 0.0)
    expected = stats.multivariate_normal.logpdf(DATA[:9][used], cov=correlated(sigma, correlation))
    whiten = Whitening(Noise(1 / sigma, previous, links))
    assert log_density(whiten, DATA[:9]) == pytest.approx(expected)


def with_own_terms(widths):
    return log_density(
        Whitening(Noise(np.ones(19)), OwnTerms.of(COLUMNS, SIZES, widths), FIRST), DATA
    )


def dense(widths):
    covariance = np.eye(19) + APART * np.tile(widths, 3) ** 2 @ APART.T
    return stats.multivariate_normal.logpdf(
        DATA, cov=stats.Covariance.from_cholesky(np.linalg.cholesky(covariance))
    )


@pytest.mark.parametrize(
    "function", [with_own_terms, jax.jit(with_own_terms)], ids=["numpy", "jax"]
)
@pytest.mark.parametrize("widths", [(0.5, 2.0, 30.0), (0.0, 1e-150, 1.0)], ids=str)
def test_groups_of_unequal_length_integrate_out_their_own_terms(function, widths):
    assert function(np.array(widths)) == pytest.approx(dense(np.array(widths)), abs=1e-9)


def test_a_flat_own_term_is_the_limit_of_a_wide_one_without_its_height():
    expected = dense(np.array([1e4, 1.0, 0.0])) + len(SIZES) * np.log(1e4)
    assert with_own_terms(np.array([FLAT, 1.0, 0.0])) == pytest.approx(expected, abs=1e-5)


def test_the_posterior_of_own_terms():
    widths = np.array([0.5, 2.0, 30.0])
    own = OwnTerms.of(COLUMNS, SIZES, widths)
    covariance = np.linalg.inv(APART.T @ APART + np.diag(np.tile(widths, 3) ** -2))
    np.testing.assert_allclose(own.solve(DATA[FIRST:, None]).ravel(), covariance @ APART.T @ DATA)
    root = block_diag(*own.solve(np.zeros((16, 3)), np.eye(3)[None]))
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-10)
