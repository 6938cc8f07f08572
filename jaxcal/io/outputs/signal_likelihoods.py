"""The HDF5 file of a `SignalLikelihood`. The quoted names are the format: they must not change."""

import os
from pathlib import Path

import numpy as np

from jaxcal.inference import SignalLikelihood
from jaxcal.io.outputs.atomic import new_hdf5, replacing, require_replaceable
from jaxcal.io.outputs.stored import opened
from jaxcal.io.outputs.stored_arrays import read_array, write_arrays

_CONTENT = "jaxcal signal likelihood"
_ARRAYS = ("freq", "basis", "centres", "values", "slopes", "is_drawn")


def write_signal_likelihood(
    likelihood: SignalLikelihood, path: str | os.PathLike[str], *, force: bool = False
) -> None:
    """Write a file that opens without the data. One that exists is replaced only with `force`."""
    path = Path(path)
    require_replaceable(path, force)
    rows, columns = np.triu_indices(likelihood.basis.shape[1])
    triangles = np.asarray(likelihood.roots)[:, rows, columns]
    # Where ln L has a sampling error, seven digits of its curvature are ample.
    triangles = triangles.astype(np.float32 if likelihood.is_drawn.any() else float)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft, new_hdf5(draft) as file:
        file.attrs["format"] = 1
        file.attrs["content"] = np.bytes_(_CONTENT)
        arrays = {name: getattr(likelihood, name) for name in _ARRAYS}
        write_arrays(file, arrays | {"roots": triangles})


def read_signal_likelihood(path: str | os.PathLike[str]) -> SignalLikelihood:
    """What `write_signal_likelihood` wrote."""
    with opened(Path(path), _CONTENT, 1, "write_signal_likelihood") as file:
        arrays = {name: read_array(file, name) for name in _ARRAYS}
        count, size = arrays["slopes"].shape
        rows, columns = np.triu_indices(size)
        roots = np.zeros((count, size, size))
        roots[:, rows, columns] = read_array(file, "roots")
        return SignalLikelihood(roots=roots, **arrays)
