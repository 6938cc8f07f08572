"""The cost of jaxcal's likelihood, as a fit calls it and as a user would."""

import itertools
from dataclasses import replace

import jax
import numpy as np

import jaxcal
from jaxcal._arrays import serial_blas
from jaxcal.data import Instrument
from jaxcal.inference.estimation.collapse import collapse_each
from jaxcal.inference.estimation.estimate import estimate
from jaxcal.inference.routes.choosing import arguments_of
from jaxcal.inference.routes.collapsed import CollapsedRoute
from jaxcal.inference.routes.shape_problem import ShapeProblem
from jaxcal.inference.running.job import Job
from jaxcal.model import Uniform
from speed_parts.worker import MEASURED, seconds_per_call, serve

BATCH = 1024
# The direct formula holds a design matrix for each point, so a smaller batch may suit it better.
DIRECT_BATCHES = (64, 256)


def export(run_file, file):
    """Write the binned problem for the peer, with posterior points and jaxcal's ln L at them."""
    model = _model(run_file)
    design, prior, points = model.design, model.prior, _posterior_points(model)
    assert prior.is_a(Uniform).all()
    used, sky = design.weight > 0, slice(design.first_sky_row, None)
    np.savez(
        file,
        q=design.q[used],
        variance=design.weight[used] ** -2.0,
        matrix=design.matrix[used],
        known=design.known[used],
        t_ns_basis=design.t_ns_basis[used],
        sky_gain=design.sky_gain[used[sky]],
        sky_freq=design.freq[sky][used[sky]],
        prior_start=prior.start,
        prior_width=prior.width,
        points=points,
        log_likelihood=_batched(model.log_likelihood, points)(),
    )


def likelihood(run_file, file, rounds):
    """Seconds per evaluation of each form, at the exported points."""
    model, points = _model(run_file), np.load(file)["points"]
    calls = {
        "fast": _batched(model.log_likelihood, points),
        "fast_single": _one_by_one(model.log_likelihood, points),
        "direct_single": _one_by_one(model.direct_log_likelihood, points),
    } | {size: _batched(model.direct_log_likelihood, points[:size]) for size in DIRECT_BATCHES}
    seconds = seconds_per_call(calls, rounds)
    direct = {size: seconds.pop(size) / size for size in DIRECT_BATCHES}
    best = min(direct, key=direct.get)
    return seconds | {
        "fast": seconds["fast"] / BATCH,
        "batch": BATCH,
        "direct": direct[best],
        "direct_batch": best,
        "direct_difference": float(np.max(np.abs(calls["fast"]()[:best] - calls[best]()))),
        "operations": _operations(model.parts.likelihood),
    }


@serial_blas()
def collapsed(run_file, rounds):
    """Seconds for the two steps that a fit repeats: one collapse, and one signal tried on it."""
    model = jaxcal.read_run(run_file).model()
    job = Job(0, jaxcal.Sampler())
    found = estimate(*arguments_of(model, job))
    route = CollapsedRoute(model, found, job)
    free = found.with_signal.free[:128]
    problem = ShapeProblem(route.prepared, route.found, job).problem
    shapes = np.asarray(problem.prior.from_normal(problem.draws[:BATCH]))
    calls = {
        "collapse": lambda: jax.block_until_ready(collapse_each(route.prepared, free, np.True_)),
        "signal": lambda: problem.evaluate(shapes),
    }
    seconds = seconds_per_call(calls, rounds)
    collapses = len(free) if free.size else 1
    return {"collapse": seconds["collapse"] / collapses, "signal": seconds["signal"] / BATCH}


def peak(size, rounds):
    """Operations per second in a large float64 matrix product, by NumPy or JAX if that is more."""
    matrix = np.random.default_rng(0).standard_normal((2, size, size))
    left, right = jax.device_put(tuple(matrix))
    calls = {
        "numpy": lambda: matrix[0] @ matrix[1],
        "jax": lambda: (left @ right).block_until_ready(),
    }
    # One after the other, because BLAS's threads keep spinning for a while after a call.
    times = [seconds_per_call({name: call}, rounds)[name] for name, call in calls.items()]
    return 2 * size**3 / min(times)


def laboratory_channels(run_file, rounds):
    """Raw channels against bins of 32."""
    return _growth([_model(run_file, {"band.bin": size}) for size in (32, 1)], rounds)


def sky_channels(rounds):
    """A simulated sky with 32 times the channels, and the same noise over the whole band."""
    few = Instrument()
    many = replace(few, sky_channels=32 * few.sky_channels, sky_sigma_k=32**0.5 * few.sky_sigma_k)
    settings = jaxcal.Settings(convention="paper")
    models = [jaxcal.Model(jaxcal.simulate(each).observation, settings) for each in (few, many)]
    return _growth(models, rounds)


def _growth(models, rounds):
    points = _posterior_points(models[0])
    calls = [_batched(model.log_likelihood, points) for model in models]
    few, many = seconds_per_call(dict(enumerate(calls)), rounds).values()
    direct = _batched(models[1].direct_log_likelihood, points[:4])()
    return {
        "few": few / BATCH,
        "many": many / BATCH,
        "rows": [model.design.q.size for model in models],
        "direct_difference": float(np.max(np.abs(calls[1]()[:4] - direct))),
    }


def _operations(fast):
    """Additions and multiplications in one evaluation; exponentials and logarithms are left out."""
    nodes, grams, sky, series = fast.nodes, fast.grams, fast.sky, fast.series
    # Each of these multiplies a vector once, which takes two operations for each element.
    matrices = [nodes.basis, grams.cross, grams.data, sky.interpolation, sky.design, sky.data]
    matrices += [series.grams, series.second, series.third, series.coarse]
    return 2 * (sum(matrix.size for matrix in matrices) + series.products * len(grams.fitted) ** 2)


def _model(run_file, overrides=None):
    return jaxcal.read_run(run_file, overrides=MEASURED | (overrides or {})).model()


def _posterior_points(model):
    posterior = jaxcal.fit(model, "laplace").posterior
    weights = posterior.weights / posterior.weights.sum()
    return np.random.default_rng(0).choice(posterior.values, BATCH, p=weights)


def _batched(function, points):
    compiled, points = jax.jit(jax.vmap(function)), jax.device_put(points)
    return lambda: np.asarray(compiled(points))


def _one_by_one(function, points):
    """NumPy in and a float out, as another sampler would use it."""
    compiled, stream = jax.jit(lambda point: function(point)), itertools.cycle(points)
    return lambda: float(compiled(next(stream)))


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    serve(export, collapsed, likelihood, peak, laboratory_channels, sky_channels)
