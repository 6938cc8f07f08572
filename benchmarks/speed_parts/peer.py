"""The same likelihood in edges-analysis, and its fit by nautilus and dynesty.

Runs in the peer's environment. Where there is a choice it favours the peer: the data come binned,
the design is built once, and yabf's handling of named parameters is skipped.
"""

import importlib
import multiprocessing
from functools import cache, partial

import numpy as np
from edges.inference import PartialLinearModel
from edges.inference.eor_models import flattened_gaussian
from edges.modeling import Polynomial
from threadpoolctl import threadpool_limits

from speed_parts.machine import cores, versions
from speed_parts.worker import seconds_per_call, serve

# Fewer than would match jaxcal's default error: enough for ln Z to about 0.3 in dynesty.
LIVE_POINTS = 500


class Problem:
    """The arrays that `likelihoods.export` wrote, as a `PartialLinearModel`."""

    def __init__(self, file):
        self.arrays = arrays = dict(np.load(file))
        rows, terms = arrays["matrix"].shape
        # A complete `init_basis` takes the place of the polynomial's own.
        linear = Polynomial(n_terms=terms).at(x=np.arange(rows), init_basis=arrays["matrix"].T)
        self.model = PartialLinearModel(
            linear_model=linear,
            data={"q": arrays["q"], "data_variance": arrays["variance"]},
            data_func=lambda context, data: data["q"] * context["t_ns"] - context["known"],
            variance_func=lambda context, data: data["data_variance"] * context["t_ns"] ** 2,
        )

    def log_likelihood(self, point):
        arrays = self.arrays
        basis, known, gain = arrays["t_ns_basis"], arrays["known"], arrays["sky_gain"]
        t_ns = basis @ point[: basis.shape[1]]
        if t_ns.min() <= 0:
            return -np.inf
        if gain.size:
            amp, nu0, w, tau = point[basis.shape[1] :]
            signal = flattened_gaussian(arrays["sky_freq"], amp=amp, tau=tau, w=w, nu0=nu0)
            known = known.copy()
            known[-gain.size :] += gain * signal
        return self.model.lnl(self.model._reduce({"t_ns": t_ns, "known": known}))


# A pool is sent the file's name with each point, and every worker builds the problem once.
_problem = cache(Problem)


def _log_likelihood(file, point):
    return _problem(file).log_likelihood(point)


def _from_cube(file, cube):
    arrays = _problem(file).arrays
    return arrays["prior_start"] + arrays["prior_width"] * cube


def likelihood(file, rounds):
    """Seconds per evaluation at the better number of BLAS threads, and the gap to jaxcal's ln L."""
    problem = Problem(file)
    points, expected = problem.arrays["points"][:64], problem.arrays["log_likelihood"][:64]

    def evaluate():
        return np.array([problem.log_likelihood(point) for point in points])

    seconds = {}
    for threads in {1, cores()}:
        with threadpool_limits(threads):
            seconds[threads] = seconds_per_call({"all": evaluate}, rounds)["all"] / len(points)
    return {
        "peer": min(seconds.values()),
        "peer_threads": min(seconds, key=seconds.get),
        "peer_difference": float(np.max(np.abs(evaluate() - expected))),
        "peer_versions": versions("edges-analysis", "numpy", "scipy"),
    }


def imports(module):
    """Leave bytecode for a sampler and the peer, so that their timed run need not compile it."""
    importlib.import_module(module)


def nautilus(file):
    from nautilus import Sampler

    with _pool(file) as pool:
        sampler = Sampler(*_functions(file), _size(file), n_live=LIVE_POINTS, pool=pool, seed=0)
        sampler.run(n_eff=1000, discard_exploration=True)
    return {
        "log_evidence": float(sampler.log_z),
        "log_evidence_error": float(sampler.n_eff**-0.5),
        "n_evaluations": int(sampler.n_like),
        "method": f"{LIVE_POINTS} live points, 1,000 effective samples, a pool of {cores()}",
        "peer_versions": versions("edges-analysis", "nautilus-sampler"),
    }


def dynesty(file):
    from dynesty import NestedSampler

    transform, log_likelihood = _functions(file)
    with _pool(file) as pool:
        sampler = NestedSampler(
            log_likelihood,
            transform,
            _size(file),
            nlive=LIVE_POINTS,
            pool=pool,
            # A long queue spreads the cost of talking to the pool.
            queue_size=16 * cores(),
            use_pool={"prior_transform": False},
            rstate=np.random.default_rng(0),
        )
        sampler.run_nested(print_progress=False)
    return {
        "log_evidence": float(sampler.results.logz[-1]),
        "log_evidence_error": float(sampler.results.logzerr[-1]),
        "n_evaluations": int(sampler.ncall),
        "method": f"{LIVE_POINTS} live points, default bounds and sampling, a pool of {cores()}",
        "peer_versions": versions("edges-analysis", "dynesty"),
    }


def _functions(file):
    return partial(_from_cube, file), partial(_log_likelihood, file)


def _size(file):
    return _problem(file).arrays["prior_start"].size


def _pool(file):
    """One worker for each core. They are forked, so that none repeats the imports."""
    _problem(file)
    threadpool_limits(1)
    return multiprocessing.get_context("fork").Pool(cores())


if __name__ == "__main__":
    serve(likelihood, imports, nautilus, dynesty)
