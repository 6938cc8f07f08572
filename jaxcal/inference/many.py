"""Many fits at once."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from numbers import Integral
from typing import Any

import jax

from jaxcal.errors import InputError
from jaxcal.inference.fitting import check_request, fit
from jaxcal.inference.result import Result
from jaxcal.inference.running.processes import default_workers, run_locally
from jaxcal.inference.running.progress import reporting
from jaxcal.inference.sampler import Sampler
from jaxcal.inference.together import fit_together
from jaxcal.model import Model

# A new process must import and compile, which takes as long as this many plain fits.
_FITS_PER_WORKER = 12


def fit_many(
    models: Sequence[Model],
    method: str = "nested",
    *,
    seed: int = 0,
    sampler: Sampler | None = None,
    progress: bool = False,
    devices: Sequence[Any] | None = None,
    workers: int | None = None,
) -> list[Result]:
    """Fit several models; model i gets the seed `seed + i`.

    The fits are shared among `workers` processes: by default one for each core, up to four, when
    there are dozens to do on one CPU device. In one process, `nested` samples models of the same
    shape together under `vmap`, sharded over `devices` (by default all).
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
    if method == "nested" and workers == 1:
        return fit_together(models, seed, sampler, devices or jax.devices(), progress)

    works = [partial(fit, m, method, seed=seed + i, sampler=sampler) for i, m in enumerate(models)]
    results = {}
    with reporting(progress, "Fitting") as report, closing(run_locally(works, workers)) as outcomes:
        for index, outcome in outcomes:
            if isinstance(outcome, BaseException):
                outcome.add_note(f"This was the fit of model {index}.")
                raise outcome
            results[index] = outcome
            report(f"{len(results)} of {len(models)} fits finished")
    return [results[index] for index in range(len(models))]
