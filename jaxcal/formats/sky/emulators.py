"""A trained globalemu network, from its folder. Its pickle of settings is never opened."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.limits import MAX_TEXT_BYTES
from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_files import open_arrays
from jaxcal.formats.text import check_file, read_text
from jaxcal.physics.emulator import ACTIVATIONS, LINE_MHZ, Emulator

_NAMES = ("f_star", "v_c", "f_x", "tau", "alpha", "nu_min", "r_mfp")
_IDLE_LAYERS = ("InputLayer", "Dropout")
# The files that a network may do without, and the option that says so.
_OPTIONAL = {"AFB.txt": "baseline", "labels_stds.npy": "scaled", "cdf.txt": "resampled"}
EMULATOR_FILES = ("model.h5", "data_mins.txt", "data_maxs.txt", "z.txt", *_OPTIONAL)


def read_emulator(
    folder: Path | str,
    *,
    names: Sequence[str] | None = None,
    logs: Sequence[int | str] = (0, 1, 2),
    baseline: bool = True,
    scaled: bool = True,
    resampled: bool = True,
) -> Emulator:
    """Read a network. The options say how it was trained, and default to globalemu's own.

    Args:
        names: Its parameters. Seven are named as in the released network; others p0, p1, ...
        logs: Those whose log10 it takes, by name or from 0.
        baseline: Whether it uses AFB.txt.
        scaled: Whether it uses labels_stds.npy.
        resampled: Whether it uses cdf.txt.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder: an emulator is the one that holds model.h5")
    activations, kernels, biases = _layers(folder / "model.h5")
    count = len(kernels[0]) - 1
    names = tuple(names or (_NAMES if count == 7 else (f"p{i}" for i in range(count))))
    if len(names) != count or len(set(names)) != count:
        raise InputError(f"{folder}: the network needs {count} different names, not {list(names)}")
    if unknown := [log for log in logs if log not in (*names, *range(count))]:
        raise InputError(f"{folder}: logs lists {unknown}, but the parameters are {list(names)}")
    low, high = (_values(folder / f"data_{end}.txt", count) for end in ("mins", "maxs"))
    z = _values(folder / "z.txt")
    if not (np.all(high > low) and z.size > 1 and np.unique(z).size == z.size and z.min() > -1):
        raise InputError(f"{folder}: each minimum must be below its maximum, and redshifts differ")
    position = _values(folder / "cdf.txt", z.size) if resampled else (z - z.min()) / np.ptp(z)
    added = _values(folder / "AFB.txt", z.size) if baseline else np.zeros(z.size)
    scale = _values(folder / "labels_stds.npy", 1)[0] if scaled else 1.0
    rising = np.argsort(-z)
    return Emulator(
        names,
        tuple(i in logs or name in logs for i, name in enumerate(names)),
        activations,
        kernels,
        biases,
        low,
        high,
        LINE_MHZ / (1 + z[rising]),
        position[rising],
        added[rising] / 1e3,
        np.asarray(scale / 1e3),
    )


def _values(path: Path, size: int | None = None) -> np.ndarray:
    if path.name in _OPTIONAL and not path.exists():
        raise InputError(
            f"{path} is missing; if the network was trained without it, "
            f"set {_OPTIONAL[path.name]} to false"
        )
    check_file(path, MAX_TEXT_BYTES)
    text = None if path.suffix == ".npy" else read_text(path)
    try:
        raw = np.load(path, allow_pickle=False) if text is None else np.loadtxt(text.splitlines())
        values = np.asarray(raw, dtype=float).ravel()
    except (ValueError, TypeError, EOFError):
        raise InputError(f"{path} must hold plain numbers") from None
    if values.size != (size or values.size) or not np.isfinite(values).all():
        raise InputError(f"{path} must hold {size or 'only'} finite numbers, but has {values.size}")
    return values


def _layers(path: Path) -> tuple[tuple[str, ...], tuple[np.ndarray, ...], tuple[np.ndarray, ...]]:
    """The activation, kernel and bias of each dense layer in a Keras HDF5 file."""
    import h5py

    check_file(path, MAX_TEXT_BYTES)
    activations, kernels, biases = [], [], []
    with open_arrays(path) as arrays, h5py.File(path, "r", locking=False) as file:
        if "model_config" not in file.attrs:
            raise InputError(f"{path} has no model_config: save the whole model, not its weights")
        config = json.loads(file.attrs["model_config"])["config"]
        for layer in config["layers"] if isinstance(config, dict) else config:
            if layer["class_name"] in _IDLE_LAYERS:
                continue
            activations.append(_activation(layer, path))
            own = f"model_weights/{layer['config']['name']}/"
            weights = {
                name.rpartition("/")[2].partition(":")[0]: arrays[name]
                for name in arrays.names
                if name.startswith(own)
            }
            kernels.append(weights["kernel"])
            biases.append(weights.get("bias", np.zeros(kernels[-1].shape[-1:])))
    inputs = [kernel.shape[:1] for kernel in kernels[1:]] + [(1,)]
    if not kernels or not all(
        kernel.shape[1:] == bias.shape == following and np.isfinite(kernel.sum() + bias.sum())
        for kernel, bias, following in zip(kernels, biases, inputs, strict=True)
    ):
        raise InputError(f"{path} is not a chain of finite dense layers with one output")
    return tuple(activations), tuple(kernels), tuple(biases)


def _activation(layer: dict[str, Any], path: Path) -> str:
    name = layer["config"].get("activation")
    if layer["class_name"] != "Dense" or not isinstance(name, str) or name not in ACTIVATIONS:
        raise InputError(
            f"{path} has a {layer['class_name']} layer with the activation {name!r}; only Dense "
            f"layers can be evaluated, with {', '.join(ACTIVATIONS)}"
        )
    return name
