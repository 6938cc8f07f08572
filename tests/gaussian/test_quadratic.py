import jax
import numpy as np
import pytest
from scipy import stats

from jaxcal.gaussian import FLAT, Quadratic
from tests.dense import Marginal

RNG = np.random.default_rng(0)
DESIGN, DATA, MEANS = RNG.normal(size=(12, 4)), RNG.normal(size=12), RNG.normal(size=4)
WIDTHS = {"usual": [0.3, 1, 2, 30], "zero": [0, 1, 0, 3], "tiny": [1e-14, 1e-170, 1e-5, 1]}


OTHER = np.linspace(-1, 2, 12)


@jax.jit
def solved(widths):
    """ln Z, the posterior of the terms, and the quadratic that is left in one more column."""
    table = np.column_stack([DATA, DESIGN, OTHER])
    whole = Quadratic.of_rows(table, -DATA.size * np.log(2 * np.pi) / 2)
    left, terms = whole.marginalise(MEANS, widths)
    return left.value, terms.affine(), left


def covariance(widths):
    return np.eye(12) + DESIGN * widths**2 @ DESIGN.T


def density(widths):
    return stats.multivariate_normal.logpdf(DATA, DESIGN @ MEANS, covariance(widths))


@pytest.mark.parametrize("kind", WIDTHS)
def test_the_evidence_and_the_posterior_are_those_of_the_dense_gaussian(kind):
    widths = np.array(WIDTHS[kind], float)
    value, found, _ = jax.device_get(solved(widths))
    gain = (DESIGN * widths**2).T @ np.linalg.inv(covariance(widths))
    root, expected = found.root, (np.eye(4) - gain @ DESIGN) * widths**2
    assert value == pytest.approx(density(widths), abs=1e-9)
    np.testing.assert_allclose(found.mean, MEANS + gain @ (DATA - DESIGN @ MEANS), atol=1e-9)
    np.testing.assert_allclose(root @ root.T, expected, atol=1e-8)


def test_flat_terms_are_least_squares():
    value, found, _ = solved(np.full(4, FLAT))
    best, chi2 = np.linalg.lstsq(DESIGN, DATA)[:2]
    log_det = np.linalg.slogdet(DESIGN.T @ DESIGN)[1]
    assert value == pytest.approx(-(12 * np.log(2 * np.pi) + log_det + chi2[0]) / 2, abs=1e-9)
    np.testing.assert_allclose(found.mean, best)


def test_a_flat_prior_is_the_limit_of_a_wide_one_without_its_height():
    flat, wide = (np.array([width, 0.0, 2.0, 0.5]) for width in (FLAT, 1e4))
    assert solved(flat)[0] == pytest.approx(density(wide) + np.log(1e4), abs=1e-6)


def test_what_is_left_of_another_column():
    widths = np.array(WIDTHS["usual"])
    _, terms, left = solved(widths)
    expected = stats.multivariate_normal.logpdf(
        DATA - 3 * OTHER, DESIGN @ MEANS, covariance(widths)
    )
    assert left(np.array([[3.0]]))[0] == pytest.approx(expected)
    gain = (DESIGN * widths**2).T @ np.linalg.inv(covariance(widths))
    np.testing.assert_allclose(terms.response[:, 0], -gain @ OTHER)


def test_the_gradient_is_right_even_at_a_width_of_zero():
    widths = np.array(WIDTHS["zero"], float)
    expected = [(density(widths + s) - density(widths - s)) / 2e-5 for s in 1e-5 * np.eye(4)]
    slope = jax.jit(jax.grad(lambda each: solved(each)[0]))(widths)
    np.testing.assert_allclose(slope, expected, atol=1e-6)


def test_the_other_tests_dense_gaussian_is_scipys():
    widths, noise = np.array(WIDTHS["usual"]), 0.5 * np.eye(12) + 0.2
    whole, dense = noise + DESIGN * widths**2 @ DESIGN.T, Marginal(noise, DESIGN, widths)
    expected = np.linalg.inv(DESIGN.T @ np.linalg.solve(noise, DESIGN) + np.diag(widths**-2))
    mean, root = dense.posterior(DATA)
    assert dense.log_density(DATA) == pytest.approx(
        stats.multivariate_normal.logpdf(DATA, cov=whole)
    )
    np.testing.assert_allclose(root @ root.T, expected)
    np.testing.assert_allclose(mean, expected @ DESIGN.T @ np.linalg.solve(noise, DATA))
