import json
import pickle

import h5py
import jax
import numpy as np
import pytest

from jaxcal.errors import InputError, InputWarning
from jaxcal.io import read_emulator

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")
Z = np.linspace(10, 30, 21)
FREQ = 1420.406 / (1 + Z)
SETTINGS = {"AFB": False, "std_division": True, "resampling": False}


def network(folder, activation="linear", version="3.4.0", weight=2.0, settings=SETTINGS):
    """100 mK × activation(weight (2 p + z − 1.5)), with p and z scaled to run from 0 to 1."""
    layer = {"class_name": "Dense", "config": {"name": "dense", "activation": activation}}
    with h5py.File(folder / "model.h5", "w") as file:
        file.attrs["model_config"] = json.dumps({"config": {"layers": [layer]}})
        file.attrs["keras_version"] = version
        file["model_weights/dense/kernel"] = weight * np.array([[2.0], [1.0]])
        file["model_weights/dense/bias"] = [-1.5 * weight]
    for name, values in {"z": Z, "data_mins": [1.0], "data_maxs": [3.0], "AFB": Z}.items():
        np.savetxt(folder / f"{name}.txt", values)
    np.save(folder / "labels_stds.npy", 100.0)
    (folder / "preprocess_settings.pkl").write_bytes(pickle.dumps(settings))
    return folder


def test_no_logarithm_is_the_default_and_the_saved_settings_are_obeyed(tmp_path):
    with pytest.warns(InputWarning, match="Give logs"):
        emulator = read_emulator(network(tmp_path))
    assert emulator.ranges == {"p0": (1, 3)}
    np.testing.assert_allclose(emulator(FREQ, [2.0]), 0.2 * (Z - 20) / 20, atol=1e-12)
    assert read_emulator(tmp_path, logs=[0]).ranges == {"p0": (10, 1000)}
    with pytest.raises(InputError, match="says std_division"):
        read_emulator(tmp_path, logs=[], scaled=False)


def test_a_network_of_the_neutral_fraction_is_refused_whether_or_not_it_says_so(tmp_path):
    network(tmp_path, "sigmoid", settings=dict.fromkeys(SETTINGS, False))
    with pytest.raises(InputError, match=r"stays between 0 and 1.*neutral fraction"):
        read_emulator(tmp_path, logs=[])
    (tmp_path / "kwargs.txt").write_text("epochs: 40\nxHI: True\n")
    with pytest.raises(InputError, match="says xHI"):
        read_emulator(tmp_path)


OTHERS = {
    "gelu": lambda x: jax.nn.gelu(x, approximate=False),
    "leaky_relu": lambda x: jax.nn.leaky_relu(x, 0.2),
    "exponential": np.exp,
    "tanh_shrink": lambda x: x - np.tanh(x),
}
IN_JAX = "silu swish selu celu mish relu6 log_sigmoid hard_sigmoid hard_silu hard_tanh squareplus"


@pytest.mark.parametrize("name", [*IN_JAX.split(), "sparse_plus", "sparse_sigmoid", *OTHERS])
def test_the_activations_of_keras_3(name, tmp_path):
    emulator = read_emulator(network(tmp_path, name, weight=14.0), logs=[])
    expected = (OTHERS.get(name) or getattr(jax.nn, name))(14 * (Z - 20) / 20)
    np.testing.assert_allclose(emulator(FREQ, [2.0]), 0.1 * expected, atol=1e-9)


def test_the_hard_sigmoid_of_keras_2_is_steeper(tmp_path):
    emulator = read_emulator(network(tmp_path, "hard_sigmoid", "2.4.0"), logs=[])
    np.testing.assert_allclose(emulator(FREQ[-1:], [2.0]), 0.1 * 0.7)
