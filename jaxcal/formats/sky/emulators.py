"""A trained globalemu network, from its folder. Its pickle of settings is never loaded."""

import json
import pickletools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.limits import MAX_TEXT_BYTES
from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_files import open_arrays
from jaxcal.formats.notes import warn_about
from jaxcal.formats.text import check_file, read_text
from jaxcal.physics.emulator import ACTIVATIONS, LINE_MHZ, Emulator

_NAMES = ("f_star", "v_c", "f_x", "tau", "alpha", "nu_min", "r_mfp")
_IDLE_LAYERS = ("InputLayer", "Dropout")
# The files that a network may do without, and the option that says so.
_OPTIONAL = {"AFB.txt": "baseline", "labels_stds.npy": "scaled", "cdf.txt": "resampled"}
_PICKLE = "preprocess_settings.pkl"
EMULATOR_FILES = ("model.h5", "data_mins.txt", "data_maxs.txt", "z.txt", _PICKLE, *_OPTIONAL)
_SETTINGS = {"AFB": "baseline", "std_division": "scaled", "resampling": "resampled"}
# The range of log10 of f_star, v_c and f_x in the simulations behind the released network.
_RELEASED_RANGE = [[-4.0, 0.623, -6.0], [-0.301, 2.0, 3.0]]
_NOT_GIVEN: Sequence[int | str] = []


def read_emulator(
    folder: Path | str,
    *,
    names: Sequence[str] | None = None,
    logs: Sequence[int | str] = _NOT_GIVEN,
    baseline: bool = True,
    scaled: bool = True,
    resampled: bool = True,
) -> Emulator:
    """Read a network. The options say how it was trained, and default to globalemu's own.

    Args:
        names: Its parameters. Seven are named as in the released network; others p0, p1, ...
        logs: Those whose log10 it takes, by name or from 0. globalemu does not save this. By
            default there are none, with a warning; the released network has its first three.
        baseline: Whether it uses AFB.txt.
        scaled: Whether it uses labels_stds.npy.
        resampled: Whether it uses cdf.txt. These three are false if the folder's settings say so.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder: an emulator is the one that holds model.h5")
    activations, kernels, biases = _layers(folder / "model.h5")
    count = len(kernels[0]) - 1
    names = tuple(names or (_NAMES if count == 7 else (f"p{i}" for i in range(count))))
    if len(names) != count or len(set(names)) != count:
        raise InputError(f"{folder}: the network needs {count} different names, not {list(names)}")
    arguments = _training_arguments(folder)
    if arguments.get("xHI") == "True":
        raise InputError(
            f"{folder}: kwargs.txt says xHI, so this network predicts the neutral fraction of "
            "hydrogen, not a temperature, and is no signal"
        )
    baseline, scaled, resampled = _as_saved(folder, baseline, scaled, resampled)
    low, high = (_values(folder / f"data_{end}.txt", count) for end in ("mins", "maxs"))
    if logs is _NOT_GIVEN:
        logs = _default_logs(folder, arguments, low, high)
    if unknown := [log for log in logs if log not in (*names, *range(count))]:
        raise InputError(f"{folder}: logs lists {unknown}, but the parameters are {list(names)}")
    z = _values(folder / "z.txt")
    if not (np.all(high > low) and z.size > 1 and np.unique(z).size == z.size and z.min() > -1):
        raise InputError(f"{folder}: each minimum must be below its maximum, and redshifts differ")
    position = _values(folder / "cdf.txt", z.size) if resampled else (z - z.min()) / np.ptp(z)
    added = _values(folder / "AFB.txt", z.size) if baseline else np.zeros(z.size)
    scale = _values(folder / "labels_stds.npy", 1)[0] if scaled else 1.0
    rising = np.argsort(-z)
    emulator = Emulator(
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
    if not baseline and not scaled:
        _refuse_a_fraction(emulator, folder)
    return emulator


def _training_arguments(folder: Path) -> dict[str, str]:
    path = folder / "kwargs.txt"
    text = read_text(path) if path.is_file() and path.stat().st_size else ""
    return dict(re.findall(r"(?m)^\s*(\w+)\s*:[ \t]*(.*?)\s*$", text))


def _as_saved(folder: Path, *options: bool) -> list[bool]:
    """The options of `_SETTINGS`, as the folder's pickle has them. Its opcodes are only listed."""
    path = folder / _PICKLE
    if not path.exists():
        return list(options)
    check_file(path, MAX_TEXT_BYTES)
    saved = {}
    key = ""
    try:
        for opcode, argument, _ in pickletools.genops(path.read_bytes()):
            if isinstance(argument, str):
                key = argument
            elif opcode.name in ("NEWTRUE", "NEWFALSE"):
                saved[key] = opcode.name == "NEWTRUE"
    except ValueError:
        warn_about(
            path, "it is damaged, so baseline, scaled and resampled are taken as they are given"
        )
        return list(options)
    pairs = list(zip(_SETTINGS, options, strict=True))
    for setting, option in pairs:
        if saved.get(setting) and not option:
            raise InputError(f"{path} says {setting}, so {_SETTINGS[setting]} cannot be false")
    return [saved.get(setting, option) for setting, option in pairs]


def _default_logs(
    folder: Path, arguments: dict[str, str], low: np.ndarray, high: np.ndarray
) -> list[int]:
    if "logs" in arguments:
        return [int(index) for index in re.findall(r"\d+", arguments["logs"])]
    if low.size == len(_NAMES) and np.allclose([low[:3], high[:3]], _RELEASED_RANGE, atol=0.02):
        return [0, 1, 2]
    warn_about(
        folder,
        "globalemu does not save which parameters it takes the log10 of, so none is assumed, as "
        "since its version 1.9; before that it was [0, 1, 2]. Give logs, even if it is []",
    )
    return []


def _refuse_a_fraction(emulator: Emulator, folder: Path) -> None:
    """globalemu trains on the neutral fraction with no baseline or scale, and may not say so."""
    low, high = np.array(list(emulator.ranges.values())).T
    points = [low + share * (high - low) for share in (0.25, 0.5, 0.75)]
    output = np.array([emulator(emulator.freq, point) for point in points]) / emulator.scale
    if output.min() > -0.1 and output.max() < 1.1:
        raise InputError(
            f"{folder}: the network's output stays between 0 and 1, so it predicts the neutral "
            "fraction (xHI), not a temperature in mK, and is no signal"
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
        is_keras_2 = not re.match(r"(b')?[3-9]", str(file.attrs.get("keras_version", "3")))
        for layer in config["layers"] if isinstance(config, dict) else config:
            if layer["class_name"] in _IDLE_LAYERS:
                continue
            activations.append(_activation(layer, is_keras_2, path))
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


def _activation(layer: dict[str, Any], is_keras_2: bool, path: Path) -> str:
    name = layer["config"].get("activation")
    if isinstance(name, dict) and str(name.get("module")).startswith("keras"):
        name = name.get("config")
    if layer["class_name"] != "Dense" or not isinstance(name, str) or name not in ACTIVATIONS:
        raise InputError(
            f"{path} has a {layer['class_name']} layer with the activation {name!r}; only Dense "
            f"layers can be evaluated, with {', '.join(ACTIVATIONS)}"
        )
    return "hard_sigmoid_keras_2" if is_keras_2 and name == "hard_sigmoid" else name
