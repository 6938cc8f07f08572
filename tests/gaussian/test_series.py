"""The power series that stands in for the factorisation, against NumPy's linear algebra."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.polynomial import chebyshev

from jaxcal import Model, simulate
from jaxcal.gaussian.series import Series
from tests.instruments import SMALL, TRUTH, settings_for

NODES = chebyshev.chebpts1(12)


def problem(products):
    rows = np.random.default_rng(0).standard_normal((NODES.size + 1, 3, 9))
    grams = rows.mT @ rows
    whitener = np.linalg.inv(np.linalg.cholesky(grams.sum(axis=0)))
    grams = whitener @ grams @ whitener.T
    to_chebyshev = np.linalg.inv(chebyshev.chebvander(NODES, NODES.size - 1))
    return grams, Series.of(grams, to_chebyshev, 4, products)


@pytest.mark.parametrize("products", [2, 4])
@pytest.mark.parametrize("size", [3e-3, 3e-2, 0.1])
def test_the_error_is_within_its_bound(products, size):
    grams, series = problem(products)
    change, pull = size * (0.5 + NODES - NODES**2), np.linspace(-4.0, 9.0, 9)
    precision = np.tensordot(np.append(1 + change, 1.0), grams, 1)
    exact = (pull @ np.linalg.solve(precision, pull) - np.linalg.slogdet(precision)[1]) / 2
    bound = series.error(change, np.linalg.norm(pull))
    assert abs(series.log_integral(change, pull) - exact) < bound + 1e-12
    assert bound < 20 * size**4


def test_a_large_change_has_no_bound():
    assert problem(2)[1].error(np.full(NODES.size, 0.5), 1.0) == np.inf


@pytest.mark.parametrize(("noise", "is_series"), [(2e-5, True), (6e-4, False)])
@pytest.mark.slow
def test_noisy_data_are_factorised_and_both_forms_have_the_direct_gradient(noise, is_series):
    model = Model(simulate(replace(SMALL, sigma_q=noise)).observation, settings_for(SMALL))
    assert model.is_fast and (model.parts.likelihood.series is not None) == is_series
    point = model.prior.vector(TRUTH)
    fast, direct = (jax.grad(f)(point) for f in (model.log_likelihood, model.direct_log_likelihood))
    np.testing.assert_allclose(fast, direct, rtol=1e-6, atol=1e-6)
