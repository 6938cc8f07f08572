"""Finite differences, and a quick way to compile what they are compared with."""

import jax
import numpy as np


def quickly(function):
    return jax.jit(function, compiler_options={"xla_backend_optimization_level": 0})


def central(function, point, step):
    """The last axis is that of `point`."""
    steps = step * np.eye(len(point))
    pairs = [(function(point + each), function(point - each)) for each in steps]
    return np.stack([(np.asarray(up) - np.asarray(down)) / (2 * step) for up, down in pairs], -1)
