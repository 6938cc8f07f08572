"""Whole fits of a calibrated sky by every method, against sums over a grid of dense Gaussians."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from numpy.polynomial.legendre import legval, legvander
from scipy import interpolate, special

from jaxcal import CalibratedSky, Model, Observation, Settings, Signal, fit
from tests.dense import assert_quantile, correlated, marginals, smooth_widths

FREQ, SIGMA, DEEPEST = np.linspace(50, 100, 42), 0.02, 0.5
POWER_LAW, X = (FREQ / 75) ** -2.5, np.linspace(-1, 1, FREQ.size)
LEVELS = {"q16": 0.16, "q50": 0.5, "q84": 0.84}


def middles(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def dip(freq, A, centre):
    return -A / (1 + ((freq - centre) / 4) ** 4)


CENTRES = middles(74, 82, 48)
SIGNAL = Signal(dip, {"A": [0, DEEPEST], "centre": [74, 82]})
TEMPLATES = dip(FREQ[:, None], 1.0, CENTRES)


def stated_widths():
    """Each case gives the prior mass, noise and design at each node, and the nodes' values."""
    columns, triangle = np.linalg.qr(POWER_LAW[:, None] * np.log(FREQ / 75)[:, None] ** [0, 1])
    design = columns * np.sign(np.diag(triangle)) * np.sqrt(FREQ.size) * [1e4, 0.01]
    return np.ones(1), [np.eye(FREQ.size) / SIGMA], [design], {}


def auto_order():
    log = np.log(FREQ)
    basis = POWER_LAW[:, None] * legvander(np.interp(log, log[[0, -1]], [-1, 1]), 13)
    nodes = np.array(list(product(10 ** middles(-2, 4, 72), middles(0.1, 3, 48))))
    designs = [basis * smooth_widths(14, 1e4, *node) for node in nodes]
    names = "foreground.amplitude", "foreground.decay"
    values = dict(zip(names, nodes.T, strict=True))
    return np.full(len(nodes), 1 / len(nodes)), [np.eye(FREQ.size) / SIGMA], designs, values


def inferred_noise():
    axes = middles(-0.5, 0.9, 14), middles(-0.4, 1.8, 20), middles(-1, 1.4, 11), middles(-1, 1, 9)
    rho, log_level, slope, curvature = np.array(list(product(*axes))).T
    density = np.exp(-((slope / 0.5) ** 2 + (curvature / 0.3) ** 2) / 2) / (2 * np.pi * 0.5 * 0.3)
    mass = density / (1.4 * np.log(1000)) * np.prod([axis[1] - axis[0] for axis in axes])
    sigma = SIGMA * np.exp(legval(X, [log_level, slope, curvature]))
    roots = np.linalg.cholesky([correlated(np.ones(FREQ.size), each) for each in axes[0]])
    whiteners = np.repeat(np.linalg.inv(roots), rho.size // 14, axis=0) / sigma[:, None, :]
    values = {"level": np.exp(log_level), "slope": slope, "correlation": rho}
    design = POWER_LAW[:, None] / np.sqrt(np.mean(POWER_LAW**2)) * 1e4
    return mass, whiteners, [design], {f"inferred_noise.{k}.sky": v for k, v in values.items()}


WHITE = SIGMA * np.random.default_rng(0).standard_normal(FREQ.size)
RED = 1.8 * np.exp(0.3 * X) * (np.linalg.cholesky(correlated(np.ones(FREQ.size), 0.3)) @ WHITE)
# The grid, what is added to a power law, the settings and the priors.
CASES = {
    "widths": (
        stated_widths,
        WHITE,
        {"foreground_terms": 2},
        {"foreground_1": {"mean": 0.0, "sd": 0.01}},
    ),
    "auto": (
        auto_order,
        WHITE + 1500 * POWER_LAW * ((FREQ / 75) ** -0.03 - 1),
        {"foreground_terms": "auto"},
        {},
    ),
    "noise": (inferred_noise, RED, {"foreground_terms": 1, "noise": "inferred"}, {}),
}


def spectrum(case, depth):
    return 1500 * POWER_LAW + CASES[case][1] + dip(FREQ, depth, 78.0)


class Truth:
    """The depth enters linearly, so its integral is an error function."""

    def __init__(self, case, depth):
        mass, whiteners, designs, self.nodes = CASES[case][0]()
        columns = np.column_stack([spectrum(case, depth), TEMPLATES])
        log_heights, left = marginals(np.asarray(whiteners), np.asarray(designs), columns)
        null = np.log(mass) + log_heights - np.sum(left[..., 0] ** 2, axis=1) / 2
        self.sd = np.sum(left[..., 1:] ** 2, axis=1) ** -0.5
        self.mean = np.einsum("ni,nij->nj", left[..., 0], left[..., 1:]) * self.sd**2
        width = np.sqrt(2 * np.pi) * self.sd / (DEEPEST * CENTRES.size)
        peaks = null[:, None] + (self.mean / self.sd) ** 2 / 2 + np.log(width)
        self.null = special.logsumexp(null)
        self.log_evidence = special.logsumexp(peaks, b=self.below(DEEPEST))
        self.scale = np.exp(peaks - self.log_evidence)
        self.shares = self.scale * self.below(DEEPEST)

    def below(self, depth):
        return special.ndtr(self.mean / self.sd) - special.ndtr((self.mean - depth) / self.sd)

    def share_below(self, depth):
        return np.sum(self.scale * self.below(depth))

    def share_of_centres_below(self, centre):
        """The posterior is only a few cells wide, so even cells would broaden it."""
        fine = middles(74, 82, 4800)
        density = np.exp(interpolate.CubicSpline(CENTRES, np.log(self.shares.sum(0)))(fine))
        return share_below(fine, density / density.sum(), centre)


truth_of = cache(Truth)


def share_below(nodes, shares, value):
    """Each node's share is spread over its cell."""
    centres, cell = np.unique(nodes, return_inverse=True)
    steps = np.diff(centres)
    edges = np.append(centres[0] - steps[0] / 2, centres + np.append(steps, steps[-1]) / 2)
    return np.interp(value, edges, np.append(0, np.cumsum(np.bincount(cell, shares))))


@pytest.mark.parametrize(
    ("case", "method", "depth"),
    [
        *product(["widths"], ["laplace", "nested"], [0.0, 0.25]),
        ("auto", "laplace", 0.25),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in (
                ("widths", "nuts", 0.0),
                ("auto", "nested", 0.0),
                ("auto", "nuts", 0.25),
                ("noise", "laplace", 0.0),
                ("noise", "nested", 0.25),
                ("noise", "nuts", 0.25),
            )
        ),
    ],
)
def test_the_evidence_the_errors_and_the_detection(case, method, depth):
    truth, (_, _, changes, priors) = truth_of(case, depth), CASES[case]
    observation = Observation(sky=CalibratedSky(FREQ, spectrum(case, depth), SIGMA**2))
    result = fit(Model(observation, Settings(signal=SIGNAL, **changes), priors=priors), method)

    size = min(value for key, value in result.diagnostics.items() if key.startswith("effective"))
    assert size > 100
    for key, level in LEVELS.items():
        found = {name: row[key] for name, row in result.parameters.items()}
        assert_quantile(truth.share_below(found["A"]), level, size)
        assert_quantile(truth.share_of_centres_below(found["centre"]), level, size)
        for name, nodes in truth.nodes.items():
            assert_quantile(share_below(nodes, truth.shares.sum(1), found[name]), level, size)
    if method == "nuts":
        assert result.detection is None
        return

    detection = result.detection
    assert result.log_evidence_error < 0.2 and detection.log_bayes_factor_error < 0.2
    assert abs(result.log_evidence - truth.log_evidence) < 4 * result.log_evidence_error
    error = detection.log_bayes_factor - (truth.log_evidence - truth.null)
    assert abs(error) < 4 * detection.log_bayes_factor_error
    assert detection.found == (depth > 0)
    quantiles = (*detection.depth, detection.upper_limit)
    for value, level in zip(quantiles, (*LEVELS.values(), 0.95), strict=True):
        assert_quantile(truth.share_below(value), level, size)
    assert not any("posterior of A" in warning for warning in result.warnings)
