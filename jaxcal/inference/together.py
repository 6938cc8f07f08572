"""Nested-sampling loops of many fits as one, vectorised and spread over the devices."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxcal._arrays import serial_blas
from jaxcal._compiled import Compiled
from jaxcal.inference.fitting import Fitting
from jaxcal.inference.methods.nested import slicing
from jaxcal.inference.methods.nested.evidence import Shells
from jaxcal.inference.methods.nested.method import Target, at_start, outcome_of, target_of
from jaxcal.inference.methods.nested.slicing import Live, Plan
from jaxcal.inference.result import Result
from jaxcal.inference.routes.choice import run, solve
from jaxcal.inference.running.job import Job
from jaxcal.inference.running.progress import reporting
from jaxcal.inference.sampler import Sampler
from jaxcal.inference.stacking import shape_of, stack
from jaxcal.model import Model
from jaxcal.model.likelihood.direct import Likelihood


@serial_blas()
def fit_together(
    models: Sequence[Model], seed: int, sampler: Sampler, devices: Sequence[Any], progress: bool
) -> list[Result]:
    """By `nested`. Models of the same shape are sampled under one `vmap`."""
    method = "nested"
    fittings = [Fitting(model, method, Job(seed + i, sampler)) for i, model in enumerate(models)]
    routes = [next(each.routes) for each in fittings]
    targets, groups = {}, defaultdict(list)
    for i, route in enumerate(routes):
        if route.problem.prior.names:
            targets[i] = target_of(route.problem, route.job)
            groups[shape_of(targets[i])].append(i)

    shells: dict[int, Shells] = {}
    for members in groups.values():
        size, jobs = len(routes[members[0]].problem.prior.names), [routes[i].job for i in members]
        group = [targets[i] for i in members]
        starts = [
            slicing.start(at_start(routes[i].problem, targets[i], job), size, job)
            for i, job in zip(members, jobs, strict=True)
        ]
        runs = _run_together(group, starts, jobs, devices, progress)
        shells |= dict(zip(members, runs, strict=True))

    results = []
    for i, (each, route) in enumerate(zip(fittings, routes, strict=True)):
        if i in shells:
            outcome = route.completed(outcome_of(route.problem, targets[i], shells[i]))
        else:
            outcome = route.completed(run(route, method, each.job))
        found = (route, outcome) if outcome else solve(each.routes, method, each.job)
        results.append(each.result(*found))
    return results


def _factorises(target: Target) -> bool:
    def is_exact(node: Any) -> bool:
        return isinstance(node, Likelihood)

    exact = filter(is_exact, jax.tree.leaves(target, is_leaf=is_exact))
    return any(getattr(each, "series", None) is None for each in exact)


@Compiled
def _advance(problem: tuple[Any, Plan, Mesh], lives: Live) -> Any:
    targets, plan, mesh = problem
    arrays, rest = eqx.partition(targets, eqx.is_array)

    def one(arrays: Any, live: Live) -> Any:
        return slicing.advance(eqx.combine(arrays, rest), live, plan)

    # Each device runs its own loop, so none waits for another within a call.
    spec = PartitionSpec("fits")
    sharded = jax.shard_map(
        jax.vmap(one), mesh=mesh, in_specs=spec, out_specs=spec, check_vma=False
    )
    return sharded(arrays, lives)


def _run_together(
    targets: Sequence[Target],
    starts: list[tuple[Live, float]],
    jobs: list[Job],
    devices: Sequence[Any],
    progress: bool,
) -> list[Shells]:
    size = starts[0][0].cube.shape[1]
    if devices[0].platform == "cpu" and _factorises(targets[0]):
        # jaxlib already spreads its factorisations over the cores, and deadlocks if every core
        # starts a batch of them at once.
        devices = devices[:1]
    mesh, count = Mesh(np.array(devices[: len(jobs)]), ("fits",)), len(jobs)
    # The devices need equal shares, so the last fit is repeated to fill them.
    order = np.minimum(np.arange(count + -count % mesh.size), count - 1)
    sharding = NamedSharding(mesh, PartitionSpec("fits"))
    stacked = eqx.filter_shard(stack([targets[i] for i in order]), sharding)
    lives = eqx.filter_shard(stack([starts[i][0] for i in order]), sharding)
    advance = _advance.bind((stacked, Plan.of(jobs[0].sampler, targets[0], size), mesh))
    dead = defaultdict(list)
    with reporting(progress, "Nested sampling") as report:
        while not (done := np.asarray(lives.done)).all():
            report(f"{done[:count].sum()} of {count} fits finished")
            lives, *rest = advance(lives)
            for i, (table, steps) in enumerate(zip(*jax.device_get(rest), strict=True)):
                dead[i].append(table[:steps].reshape(-1, size + 2))
    last = jax.device_get(lives)
    return [
        slicing.finish(Live(*(field[i] for field in last)), dead[i], starts[i][1], job)
        for i, job in enumerate(jobs)
    ]
