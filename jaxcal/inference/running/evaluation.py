"""The exact likelihood and the linear terms, at many points, on the host."""

import jax
import numpy as np

from jaxcal._arrays import Array
from jaxcal._compiled import Compiled, in_batches
from jaxcal.inference.running.job import Job
from jaxcal.model import Model
from jaxcal.model.likelihood.direct import Likelihood

_LARGEST_BATCH = 512
_NUMBERS_PER_BATCH = 2**19
# NumPy does this many in less time than JAX takes to compile.
_FEW = 128


def size_of(model: Model) -> int:
    """The numbers in the model's design, which set the cost of the direct likelihood."""
    forward, spectra = model.parts.forward, model.observation.spectra
    rows = sum(spectra[name].freq.size for name in forward.fitted)
    return rows * (forward.shared.size + forward.foreground.size * forward.foreground.own)


def evaluate(
    model: Model,
    points: np.ndarray,
    job: Job,
    normal: np.ndarray | None = None,
    compiled: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The exact ln L at each point, with its linear terms (see `Likelihood.with_linear`)."""
    parts, terms = model.parts, model.parts.forward.linear_size
    normal = np.zeros((len(points), terms)) if normal is None else normal
    job.evaluations += len(points)
    if len(points) <= _FEW and not compiled:
        with np.errstate(all="ignore"):
            pairs = [parts.direct.with_linear(*pair) for pair in zip(points, normal, strict=True)]
        values, linear = (np.array(column) for column in zip(*pairs, strict=True))
    else:
        numbers = terms**2 if model.is_fast else size_of(model)
        size = int(np.clip(_NUMBERS_PER_BATCH // numbers, 2, _LARGEST_BATCH))
        values, linear = in_batches(_with_linear.bind(parts.likelihood), size, points, normal)
    return np.where(np.isnan(values), -np.inf, values), linear


@Compiled
def _with_linear(likelihood: Likelihood, points: Array, normal: Array) -> tuple[Array, Array]:
    return jax.vmap(likelihood.with_linear)(points, normal)
