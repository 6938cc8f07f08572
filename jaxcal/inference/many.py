"""Many fits at once: their sampling loops run as one, vectorised and spread over the devices."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxcal._arrays import serial_blas
from jaxcal._compiled import Compiled
from jaxcal.inference import nested, slicing
from jaxcal.inference.collapsed import Collapse
from jaxcal.inference.fitting import Fitting, check_request, fit
from jaxcal.inference.job import Job
from jaxcal.inference.progress import reporting
from jaxcal.inference.result import Result
from jaxcal.inference.sampler import Sampler
from jaxcal.inference.shells import Shells
from jaxcal.inference.slicing import Live, Plan
from jaxcal.inference.stacking import shape_of, stack
from jaxcal.model import Model


@serial_blas()
def fit_many(
    models: Sequence[Model],
    method: str = "nested",
    *,
    seed: int = 0,
    sampler: Sampler | None = None,
    progress: bool = False,
    devices: Sequence[Any] | None = None,
) -> list[Result]:
    """Fit several models; model i gets the seed `seed + i`.

    With `nested`, models of the same shape are sampled together under `vmap`, sharded over
    `devices` (by default all). The other methods take the models in turn, and reuse compiled code.
    """
    models, sampler = list(models), sampler or Sampler()
    for model in models:
        check_request(model, method, seed)
    if method != "nested":
        return [
            fit(model, method, seed=seed + i, sampler=sampler, progress=progress)
            for i, model in enumerate(models)
        ]

    fittings = [Fitting(model, Job(seed + i, sampler)) for i, model in enumerate(models)]
    problems, groups = {}, defaultdict(list)
    for i, each in enumerate(fittings):
        if each.model.names:
            arguments = each.model, each.summit, each.job
            problems[i] = nested.collapsed_problem(*arguments) or nested.exact_problem(*arguments)
            groups[shape_of(_target(problems[i])[0])].append(i)

    shells: dict[int, Shells] = {}
    for members in groups.values():
        targets, sizes = zip(*(_target(problems[i]) for i in members), strict=True)
        jobs = [fittings[i].job for i in members]
        runs = _run_together(targets, sizes[0], jobs, devices or jax.devices(), progress)
        shells |= dict(zip(members, runs, strict=True))

    results = []
    for i, each in enumerate(fittings):
        problem, outcome = problems.get(i), None
        if isinstance(problem, Collapse):
            outcome = nested.confirmed(each.model, each.summit, problem, shells[i], each.job)
        elif problem is not None:
            outcome = nested.exact_outcome(each.model, each.summit, problem, shells[i])
        results.append(each.result(method, outcome or each.run(nested.run_exact)))
    return results


def _target(problem: Collapse | nested.Repartitioned) -> tuple[Callable, int]:
    if isinstance(problem, Collapse):
        return problem.likelihood, problem.index.size
    return problem, problem.centre.size


def _factorises(target: Callable) -> bool:
    if not isinstance(target, nested.Repartitioned):
        return False
    return getattr(target.posterior.likelihood, "series", None) is None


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
    targets: Sequence[Callable], size: int, jobs: list[Job], devices: Sequence[Any], progress: bool
) -> list[Shells]:
    starts = [slicing.start(t, size, job) for t, job in zip(targets, jobs, strict=True)]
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
