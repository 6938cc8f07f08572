"""The `nuts` method: NumPyro's sampler, started at the best fit and scaled by its curvature."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array
from jaxcal._compiled import Compiled
from jaxcal.inference.methods.problem import LogPosterior, Outcome, Problem
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.running.job import Job
from jaxcal.inference.running.progress import reporting

_STEPS_PER_CALL = 50
_TARGET_ACCEPTANCE = 0.9
_LARGEST_R_HAT = 1.01
_SMALLEST_SIZE = 400
_RIVAL_SHARE = 0.01


class _Scaled(eqx.Module):
    posterior: LogPosterior
    centre: Array
    root: Array
    is_costly: bool = eqx.field(static=True)

    def potential(self, position: Array) -> Array:
        return -self.posterior(self.centre + self.root @ position)


def _kernel(target: _Scaled) -> Any:
    from numpyro.infer import NUTS

    return NUTS(potential_fn=target.potential, target_accept_prob=_TARGET_ACCEPTANCE)


@Compiled
def _initialise(problem: tuple[_Scaled, int], key_data: Array, positions: Array) -> Any:
    target, warmup = problem
    return jax.vmap(lambda key, at: _kernel(target).init(key, warmup, at))(key_data, positions)


@Compiled
def _advance(problem: tuple[_Scaled, int], states: Any) -> Any:
    target, warmup = problem

    def chain(state: Any) -> Any:
        kernel = _kernel(target)
        # This sets up the warm-up schedule; the state that it returns is not computed.
        kernel.init(state.rng_key, warmup, state.z)

        def step(state: Any, _: None) -> Any:
            state = kernel.sample(state, (), {})
            return state, jnp.append(state.z, jnp.array([state.diverging, state.num_steps], float))

        return jax.lax.scan(step, state, length=_STEPS_PER_CALL)

    # In step, every chain pays for the longest trajectory, which only a cheap gradient can afford.
    in_turn = jax.default_backend() == "cpu" and target.is_costly
    return jax.lax.map(chain, states) if in_turn else jax.vmap(chain)(states)


def _sample(target: _Scaled, job: Job) -> np.ndarray:
    """A table of [position, diverged, gradients] for each chain and step, warm-up included."""
    sampler, size = job.sampler, target.centre.size
    keys = np.stack([job.key_data() for _ in range(sampler.chains)])
    # Overdispersed, so that R-hat can tell chains that have not mixed.
    starts = 1.5 * job.rng.standard_normal((sampler.chains, size)) / np.sqrt(max(size / 10, 1))
    states = _initialise.bind((target, sampler.warmup))(keys, starts)
    advance = _advance.bind((target, sampler.warmup))
    leaves, structure = jax.tree.flatten(jax.device_get(states))
    table, total = np.zeros((sampler.chains, 0, size + 2)), sampler.warmup + sampler.samples
    if (saved := job.restore("nuts")) is not None:
        leaves, table = [saved[f"state_{i}"] for i in range(len(leaves))], saved["table"]
    with reporting(job.progress, "NUTS") as report:
        while table.shape[1] < total:
            states, rows = advance(jax.tree.unflatten(structure, leaves))
            leaves, table = jax.tree.leaves(jax.device_get(states)), np.hstack([table, rows])
            report(f"step {min(table.shape[1], total)} of {total}")
            if job.is_due():
                job.keep("nuts", {f"state_{i}": x for i, x in enumerate(leaves)} | {"table": table})
    job.evaluations += int(table[:, :total, -1].sum())
    return table[:, :total]


def run_nuts(problem: Problem, job: Job) -> Outcome:
    """The `nuts` method."""
    from numpyro import diagnostics

    modes, sampler, names = problem.modes, job.sampler, problem.prior.names
    posterior = LogPosterior(problem.likelihood, problem.prior)
    target = _Scaled(posterior, modes[0].centre, modes[0].root, problem.is_costly)
    table = _sample(target, job)[:, sampler.warmup :]
    points = target.centre + table[:, :, :-2].reshape(-1, target.centre.size) @ target.root.T
    values = np.asarray(problem.prior.from_normal(points))

    by_chain = points.reshape(sampler.chains, sampler.samples, -1)
    with np.errstate(all="ignore"):
        r_hat = np.nan_to_num(diagnostics.split_gelman_rubin(by_chain), nan=np.inf)
        sizes = np.nan_to_num(diagnostics.effective_sample_size(by_chain))
    divergences = int(table[:, :, -2].sum())
    warnings = []
    if r_hat.max() > _LARGEST_R_HAT:
        warnings.append(
            f"The NUTS chains have not mixed: R-hat is {r_hat.max():.3f} for "
            f"{names[np.argmax(r_hat)]}. Raise sampler.warmup and sampler.samples."
        )
    if sizes.min() < _SMALLEST_SIZE:
        warnings.append(
            f"NUTS has an effective sample size of only {sizes.min():.0f} for "
            f"{names[np.argmin(sizes)]}. Raise sampler.samples."
        )
    if divergences:
        warnings.append(
            f"NUTS had {divergences} divergences in {len(points)} samples, so it may have missed "
            "part of the posterior. Check it with the nested method."
        )
    if len(modes) > 1 and modes[1].log_mass - modes[0].log_mass > np.log(_RIVAL_SHARE):
        warnings.append(
            "The posterior has more than one mode, and NUTS explores the largest. "
            "Use the nested method."
        )
    weights, chain = (
        np.full(len(points), 1 / len(points)),
        np.arange(len(points)) // sampler.samples,
    )
    return Outcome(
        Posterior(names, values, weights, problem.evaluate(values), chain=chain),
        diagnostics={
            "r_hat": float(min(r_hat.max(), 1e6)),
            "effective_sample_size": float(sizes.min()),
            "divergences": divergences,
        },
        warnings=tuple(warnings),
    )
