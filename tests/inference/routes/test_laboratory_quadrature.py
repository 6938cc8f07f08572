"""Whole fits of a laboratory by every method, against an average of dense Gaussians."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.polynomial.legendre import legvander
from scipy import special, stats

from jaxcal import Model, fit, simulate
from tests.dense import smooth_widths
from tests.instruments import LABORATORY, SMALL, settings_for, written_out

INSTRUMENT = replace(LABORATORY, channels=18)
LONG = 6  # A third of the bins.
OBSERVATION, EXACT = (simulate(INSTRUMENT, noise=noise).observation for noise in (True, False))
SERIES = ("t_unc", "t_cos", "t_sin", "t_load", "t_ns")
FREQ = np.linspace(52, 98, 5)
# Narrower than the defaults, so that a few thousand draws from them cover the posterior.
AMPLITUDES = {
    "auto waves": {"t_unc": [1, 100], "t_cos_sin": [3, 100]},
    "auto gains": {"t_load": [0.05, 5], "t_ns": [30, 1000]},
}
CASES = {
    "fixed": ({}, {}),
    "each term": ({}, {"t_cos": {"mean": 0.0, "sd": [30.0, 5.0]}}),
    "auto waves": ({"w_terms": "auto"}, {}),
    "auto gains": ({"c_terms": "auto"}, {}),
}


def linear_problem(c_terms, w_terms):
    """[design | data] in σ, to first order in T_NS, about the priors' means; and ln Πσ√2π."""
    true = np.pad(INSTRUMENT.t_ns, (0, c_terms - 3))
    orders = settings_for(SMALL, c_terms=c_terms, w_terms=w_terms)
    point = {f"t_ns_{i}": value for i, value in enumerate(true)}
    q, sigma, t_ns, known, design = written_out(OBSERVATION, orders, point)
    exact, gains = written_out(EXACT, orders, point)[0], -design[:, -c_terms:]
    columns = -exact[:, None] * gains
    data = q * t_ns - known + 300 + columns @ (true - 1000 * np.eye(c_terms)[0])
    table = np.column_stack([design, columns, data]) / (sigma * t_ns)[:, None]
    return table, np.log(sigma * np.sqrt(2 * np.pi)).sum()


def prior_widths(case, cube):
    sizes = [LONG if case == "auto waves" else 2] * 3 + [LONG if case == "auto gains" else 3] * 2
    widths = {name: np.full(size, 1e3) for name, size in zip(SERIES, sizes, strict=True)}
    # As high as the uniform prior of a sampled T_NS.
    widths["t_ns"][0] = 50_000 / np.sqrt(2 * np.pi)
    if case == "each term":
        widths["t_cos"] = np.array([30.0, 5.0])
    for (group, (low, high)), draws in zip(AMPLITUDES.get(case, {}).items(), cube, strict=False):
        amplitude, decay = low * (high / low) ** draws[0], 0.1 + 2.9 * draws[1]
        for name in {"t_cos_sin": ["t_cos", "t_sin"]}.get(group, [group]):
            widths[name] = smooth_widths(LONG, widths[name][0], amplitude, decay)
    return list(widths.values())


@cache
def truth_of(case):
    """ln Z, its error, and the mean and sd of each curve."""
    cubes = stats.qmc.Sobol(4, seed=0).random(2**12 if "auto" in case else 1).reshape(-1, 2, 2)
    sizes = [each.size for each in prior_widths(case, cubes[0])]
    widths = np.array([np.concatenate(prior_widths(case, cube)) for cube in cubes])
    table, log_noise = linear_problem(sizes[-1], sizes[0])
    count = sum(sizes)
    rows = np.broadcast_to(np.linalg.qr(table, "r"), (len(cubes), count + 1, count + 1))
    priors = np.eye(count, count + 1) / widths[:, :, None]
    triangle = np.linalg.qr(np.concatenate([rows, priors], axis=1), "r")
    volume = np.log(abs(triangle.diagonal(0, 1, 2)[:, :-1]) * widths).sum(axis=1)
    values = -(triangle[:, -1, -1] ** 2) / 2 - volume - log_noise
    weights, roots = special.softmax(values), np.linalg.inv(triangle[:, :-1, :-1])
    terms, curves = (roots @ triangle[:, :-1, -1:])[..., 0], {}
    spans = np.split(np.arange(count), np.cumsum(sizes)[:-1])
    for name, span, level in zip(SERIES, spans, (0, 0, 0, 300, 1000), strict=True):
        basis = legvander((FREQ - 75) / 25, span.size - 1)
        means = terms[:, span] @ basis.T + level
        variances = np.sum((basis @ roots[:, span]) ** 2, axis=2) + (means - weights @ means) ** 2
        curves[name] = weights @ means, np.sqrt(weights @ variances)
    # T_NS is good to 1e-4, and so is ln L for each bin.
    error = np.sqrt(weights @ weights - 1 / len(weights)) + 1e-4 * len(table) / 4
    return special.logsumexp(values) - np.log(len(values)), error, curves


@pytest.mark.parametrize(
    ("case", "method"),
    [
        *((case, "laplace") for case in CASES),
        ("each term", "nested"),
        ("auto gains", "nested"),
        pytest.param("auto waves", "nested", marks=pytest.mark.slow),
        pytest.param("auto gains", "nuts", marks=pytest.mark.slow),
    ],
)
def test_the_evidence_and_the_errors_of_the_curves(case, method):
    (changes, priors), (log_evidence, error, curves) = CASES[case], truth_of(case)
    priors = priors | {f"{k}.amplitude": v for k, v in AMPLITUDES.get(case, {}).items()}
    result = fit(Model(OBSERVATION, settings_for(SMALL, **changes), priors=priors), method)
    sizes = [value for key, value in result.diagnostics.items() if key.startswith("effective")]
    drawn, size = result.calibration_draws.curves(FREQ)._asdict(), min(*sizes, 2048)
    assert size > 100
    for name, (mean, sd) in curves.items():
        assert np.abs((drawn[name].mean(axis=0) - mean) / sd).max() < 4.5 / np.sqrt(size), name
        np.testing.assert_allclose(drawn[name].std(axis=0), sd, rtol=4.5 / np.sqrt(2 * size))
    if method != "nuts":
        error = np.hypot(error, result.log_evidence_error)
        assert error < 0.2 and abs(result.log_evidence - log_evidence) < 4 * error
