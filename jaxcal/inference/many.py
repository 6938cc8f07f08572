"""Many fits at once."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from numbers import Integral
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from jaxcal._arrays import Array, serial_blas
from jaxcal._compiled import Compiled
from jaxcal.errors import InputError
from jaxcal.inference.estimation.estimate import Estimate, estimate
from jaxcal.inference.estimation.groups import costly_systematics
from jaxcal.inference.fitting import check_request, run_fit
from jaxcal.inference.result import Result
from jaxcal.inference.routes.choosing import arguments_of
from jaxcal.inference.running.job import Job
from jaxcal.inference.running.processes import default_workers, run_locally
from jaxcal.inference.running.progress import reporting
from jaxcal.inference.sampler import Sampler
from jaxcal.inference.stacking import shape_of, stack
from jaxcal.model import Model

# A new process must import and compile, which takes as long as this many plain fits.
_FITS_PER_WORKER = 48

_log = logging.getLogger("jaxcal")


def fit_many(
    models: Sequence[Model],
    method: str = "nested",
    *,
    seed: int = 0,
    sampler: Sampler | None = None,
    progress: bool = False,
    devices: Sequence[Any] | None = None,
    workers: int | None = None,
) -> list[Any]:
    """Fit several models; model i gets the seed `seed + i`, and the result that it would get alone.

    The fits are shared among `workers` processes: by default one for each core, up to four, when
    there are a hundred to do on one CPU device. In one process, the estimates of models of the same
    shape are sharded over `devices` (by default all), where rounding can change the samples.

    A fit that fails does not end the others: its exception is logged, and takes its result's place.

    Examples:
        >>> models = [jaxcal.Model(jaxcal.simulate(seed=i).observation) for i in range(10)]
        >>> odds = [each.detection.log_bayes_factor for each in fit_many(models, "laplace")]
    """
    models, sampler = list(models), sampler or Sampler()
    for model in models:
        check_request(model, method, seed)
    if workers is None:
        spread = devices is not None or jax.device_count() > 1
        workers = 1 if spread else max(min(default_workers(), len(models) // _FITS_PER_WORKER), 1)
    if not isinstance(workers, Integral) or workers < 1:
        raise InputError(f"workers must be a whole number, one or more, not {workers!r}")
    if workers > 1 and devices is not None:
        raise InputError("each worker has its own devices, so give either workers or devices")
    jobs = [Job(seed + i, sampler) for i in range(len(models))]
    devices = devices or jax.devices()
    results = {}
    with reporting(progress, "Fitting") as report:
        for indices, estimates in _batches(models, jobs, method, devices if workers == 1 else ()):
            works = [partial(_fit, models[i], method, jobs[i], estimates.get(i)) for i in indices]
            with closing(run_locally(works, workers)) as outcomes:
                for place, outcome in outcomes:
                    if isinstance(outcome, BaseException):
                        _log.warning("The fit of model %d failed: %s", indices[place], outcome)
                    results[indices[place]] = outcome
                    report(f"{len(results)} of {len(models)} fits finished")
    return [results[index] for index in range(len(models))]


@serial_blas()
def _fit(model: Model, method: str, job: Job, found: Estimate | None) -> Result:
    return run_fit(model, method, Job(job.seed, job.sampler), found)


def _batches(
    models: list[Model], jobs: list[Job], method: str, devices: Sequence[Any]
) -> Iterator[tuple[list[int], dict[int, Estimate]]]:
    """Models to finish next, with the estimates of those that were made on the devices."""
    alike = defaultdict(list)
    for i, model in enumerate(models):
        forward = model.parts.forward
        is_whole = not (
            forward.nuisance.revisable or model.laboratory or costly_systematics(forward)
        )
        is_sharded = is_whole and method != "iterative" and len(devices) > 1
        alike[shape_of((model.parts.rows, model.prior)) if is_sharded else None].append(i)
    yield alike.pop(None, []), {}
    for indices in alike.values():
        mesh = Mesh(np.array(devices), ("fits",))
        for first in range(0, len(indices), len(devices)):
            batch = indices[first : first + len(devices)]
            # The devices need equal shares, so the last fit is repeated to fill them.
            filled = batch + batch[-1:] * (len(devices) - len(batch))
            fits, seeds = zip(*(arguments_of(models[i], jobs[i]) for i in filled), strict=True)
            found = jax.device_get(_sharded((stack(fits), mesh), np.stack(seeds)))
            yield batch, {i: jax.tree.map(lambda a, k=k: a[k], found) for k, i in enumerate(batch)}


@Compiled
def _sharded(arguments: tuple[tuple, Mesh], seeds: Array) -> Estimate:
    fits, mesh = arguments
    arrays, rest = eqx.partition(fits, eqx.is_array)

    def on_one_device(share: tuple) -> Estimate:
        return jax.lax.map(lambda each: estimate(eqx.combine(each[0], rest), each[1]), share)

    spec = PartitionSpec("fits")
    run = jax.shard_map(on_one_device, mesh=mesh, in_specs=spec, out_specs=spec, check_vma=False)
    return run((arrays, seeds))
