"""The exact likelihood and the linear terms, at many points."""

import jax
import numpy as np

from jaxcal._arrays import Array
from jaxcal._compiled import Compiled, in_batches
from jaxcal.inference.running.job import Job
from jaxcal.model import Model
from jaxcal.model.likelihood.direct import Likelihood

_LARGEST_BATCH = 512
_NUMBERS_PER_BATCH = 2**19


def size_of(model: Model) -> int:
    """The numbers in the model's design, which set the cost of the direct likelihood."""
    forward, spectra = model.parts.forward, model.observation.spectra
    rows = sum(spectra[name].freq.size for name in forward.fitted)
    return rows * (forward.shared.size + forward.foreground.own_size)


def evaluate(
    model: Model, points: np.ndarray, job: Job, normal: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The exact ln L at each point, with its linear terms (see `Likelihood.with_linear`)."""
    terms = model.parts.forward.linear_size
    normal = np.zeros((len(points), terms)) if normal is None else normal
    job.evaluations += len(points)
    # The direct formula gains nothing from a batch, and on a CPU its factorisations can deadlock.
    size = int(np.clip(_NUMBERS_PER_BATCH // terms**2, 1, _LARGEST_BATCH)) if model.is_fast else 1
    values, linear = in_batches(_with_linear.bind(model.parts.likelihood), size, points, normal)
    return np.where(np.isnan(values), -np.inf, values), linear


@Compiled
def _with_linear(likelihood: Likelihood, points: Array, normal: Array) -> tuple[Array, Array]:
    return jax.vmap(likelihood.with_linear)(points, normal)
