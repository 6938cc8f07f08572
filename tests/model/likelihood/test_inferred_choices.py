"""Inferred orders and noise, priors for each term and many skies, against one dense Gaussian."""

from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest
from numpy.polynomial.legendre import legval, legvander
from scipy.linalg import block_diag

from jaxcal import Model, simulate
from tests.dense import Marginal, correlated, smooth_widths
from tests.instruments import SMALL, TRUTH, settings_for, three_skies, written_out
from tests.slopes import quickly

MANY = three_skies()
ONE, EXACT = MANY.with_only("c"), simulate(SMALL, noise=False).observation
AUTO = {"w_terms": "auto", "foreground_terms": "auto"}
EACH_TERM = {
    "t_cos": {"mean": [-8.5, 16.0], "sd": [0.3, 0.02]},
    "t_load_2": {"mean": -0.2, "sd": 1e-3},
    "foreground_1": {"mean": 10.0, "sd": 50.0},
}
CASES = {
    "auto": (ONE, AUTO, {}),
    "each term": (ONE, {}, EACH_TERM),
    "each term of auto": (ONE, AUTO, EACH_TERM),
    "noise": (ONE, {"noise": "inferred"}, {}),
    "many": (MANY, {}, {}),
    "many, directly": (MANY, {"likelihood": "direct"}, {}),
    "many, each term": (MANY, {}, EACH_TERM),
    # An "auto" foreground that skies share has its dense check in components/test_many_skies.py.
    "many, inferred": (MANY, {"w_terms": "auto", "noise": "inferred"}, {}),
}
RANGES = {
    "amplitude": (20, 100),
    "decay": (0.5, 1.5),
    "level": (0.7, 1.5),
    "slope": (-0.3, 0.3),
    "curvature": (-0.2, 0.2),
    "correlation": (-0.4, 0.7),
}


@cache
def built(case):
    observation, changes, priors = CASES[case]
    model = Model(observation, settings_for(SMALL, **changes), priors=priors)
    return model, a_point(model)


def a_point(model):
    rng = np.random.default_rng(0)

    def drawn(name):
        return rng.uniform(*RANGES[name.removeprefix("departure.").split(".")[1]])

    return {name: TRUTH[name] if name in TRUTH else drawn(name) for name in model.names}


def size_of(model, series):
    prefix = "a." if series == "foreground" and len(model.observation.skies) > 1 else ""
    return sum(name.startswith(f"{prefix}{series}_") for name in model.linear_names)


def series_prior(model, series, point, each_term):
    mean, sd = {"t_load": (300, 1e3), "foreground": (0, 1e4)}.get(series, (0, 1e3))
    size, group = size_of(model, series), "t_cos_sin" if series in ("t_cos", "t_sin") else series
    means, widths = mean * (np.arange(size) == 0.0).astype(float), np.full(size, sd)
    if f"{group}.decay" in point:
        widths = smooth_widths(size, sd, point[f"{group}.amplitude"], point[f"{group}.decay"])
    stated = {"t_cos": [(0, -8.5, 0.3), (1, 16, 0.02)], "t_load": [(2, -0.2, 1e-3)]}
    for term, *prior in (stated | {"foreground": [(1, 10, 50)]}).get(series, []) * each_term:
        means[term], widths[term] = prior
    return means, widths


def noise_of(observation, point):
    blocks = []
    for name, part in observation.spectra.items():
        if name != "antenna_simulator":
            level, slope, curvature, correlation = (
                point.get(f"inferred_noise.{key}.{name}", float(key == "level"))
                for key in ("level", "slope", "curvature", "correlation")
            )
            trend = legval(np.linspace(-1, 1, part.freq.size), [0, slope, curvature])
            blocks.append(correlated(np.sqrt(part.variance) * level * np.exp(trend), correlation))
    return block_diag(*blocks)


def dense_problem(model, point, each_term=False):
    """The noise, the design, the priors' means and widths, and the residuals about those means."""
    observation, terms = model.observation, size_of(model, "foreground")
    ends = np.log(
        [f(np.concatenate([s.freq for s in observation.skies.values()])) for f in (min, max)]
    )

    def smooth(freq):
        x = np.interp(np.log(freq), ends, [-1, 1])
        return (freq / 75)[:, None] ** -2.5 * legvander(x, terms - 1)

    c_terms, w_terms = size_of(model, "t_load"), size_of(model, "t_unc")
    orders = settings_for(SMALL, c_terms=c_terms, w_terms=w_terms)
    t_ns_terms = {f"t_ns_{i}": 0.0 for i in range(c_terms)} | TRUTH | point
    basis = smooth if "foreground.decay" in point else None
    q, sigma, t_ns, known, design = written_out(observation, orders, t_ns_terms, basis)
    series = ["t_unc", "t_cos", "t_sin", "t_load"] + ["foreground"] * len(observation.skies)
    means, widths = np.hstack([series_prior(model, name, point, each_term) for name in series])
    used, design = np.isfinite(sigma), design / t_ns[:, None]
    residuals = q - known / t_ns - design @ means
    return noise_of(observation, point), design[used], means, widths, residuals[used]


def dense_log_likelihood(model, point, each_term=False):
    noise, design, _, widths, residuals = dense_problem(model, point, each_term)
    return Marginal(noise, design, widths).log_density(residuals)


@pytest.mark.parametrize("case", CASES)
def test_the_likelihood_and_the_linear_terms(case):
    model, point = built(case)
    noise, design, means, widths, residuals = dense_problem(model, point, "each term" in case)
    dense = Marginal(noise, design, widths)
    assert model.log_likelihood(point) == pytest.approx(dense.log_density(residuals), abs=1e-4)
    mean, root = dense.posterior(residuals)
    assert np.abs(np.linalg.solve(root, model.best_linear(point) - means - mean)).max() < 1e-3


def test_draws_of_every_skys_terms_have_the_posteriors_covariance():
    model, point = built("many, inferred")
    noise, design, _, widths, residuals = dense_problem(model, point)
    direct, vector = model.parts.direct, model.prior.vector(point)
    normal = np.random.default_rng(0).standard_normal((4, widths.size))
    drawn = quickly(lambda likelihood, row: likelihood.with_linear(vector, row)[1])
    centre, *draws = (np.asarray(drawn(direct, row)) for row in (0 * widths, *normal))
    root = Marginal(noise, design, widths).posterior(residuals)[1]
    # Two roots of one covariance differ by a rotation, which keeps every product.
    standard = np.linalg.solve(root, (draws - centre).T)
    np.testing.assert_allclose(standard.T @ standard, normal @ normal.T, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["each term of auto", "many, inferred"])
def test_under_jit_and_grad(case):
    model, point = built(case)
    value, gradient = jax.jit(jax.value_and_grad(model.log_likelihood))(point)

    def dense(**changes):
        return dense_log_likelihood(model, point | changes, "each term" in case)

    assert value == pytest.approx(dense(), abs=1e-4)
    for name in [n for n in point if not n.endswith((".a", ".b", "load", "short"))]:
        up, down = (dense(**{name: point[name] + step}) for step in (1e-3, -1e-3))
        assert gradient[name] == pytest.approx((up - down) / 2e-3, rel=1e-3, abs=1e-3), name


@pytest.mark.parametrize("changes", [{}, AUTO | {"noise": "inferred"}], ids=["alone", "with all"])
def test_an_auto_t_ns_is_integrated_out(changes):
    model = Model(simulate(SMALL).observation, settings_for(SMALL, c_terms="auto", **changes))
    point, size = a_point(model), size_of(model, "t_ns")
    noise, design, _, widths, residuals = dense_problem(model, point)
    # About the truth, where q is known. T_NS is good to 1e-4, and so is ln L for each bin.
    exact = [part for name, part in EXACT.spectra.items() if name != "antenna_simulator"]
    x = np.concatenate([(part.freq - 75) / 25 for part in exact])
    q = np.concatenate([part.q for part in exact])
    columns = -(q / legval(x, SMALL.t_ns))[:, None] * legvander(x, size - 1)
    t_ns_widths = smooth_widths(
        size, 50_000 / np.sqrt(2 * np.pi), point["t_ns.amplitude"], point["t_ns.decay"]
    )
    residuals = residuals + columns[:, :3] @ (np.array(SMALL.t_ns) - [1000, 0, 0])
    dense = Marginal(noise, np.hstack([design, columns]), np.append(widths, t_ns_widths))
    assert size == 16 and "t_ns_0" not in model.names
    assert model.log_likelihood(point) == pytest.approx(
        dense.log_density(residuals), abs=1e-4 * q.size
    )


@pytest.mark.slow
def test_a_model_with_everything_inferred_can_be_built_under_jit_and_grad():
    observation = three_skies(replace(SMALL, channels=24))
    settings = settings_for(SMALL, c_terms="auto", noise="inferred", **AUTO)
    point = a_point(Model(observation, settings))

    def log_likelihood(kelvin):
        hot = observation["hot_load"].temperature + kelvin
        return Model(observation.replace("hot_load", temperature=hot), settings).log_likelihood(
            point
        )

    value, slope = jax.jit(jax.value_and_grad(log_likelihood))(0.0)
    assert value == pytest.approx(float(log_likelihood(0.0)), abs=0.02)
    # The step is long because ln L of this model rounds to about 0.005.
    expected = float(log_likelihood(2.0) - log_likelihood(-2.0)) / 4
    assert float(slope) == pytest.approx(expected, rel=0.01)
