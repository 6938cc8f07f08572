"""Checks users' signals and systematics, and takes a digest of what they compute.

Compiled code is found again by a function's identity, which stays the same when a variable that it
reads is changed. The digest does change, so a model that carries it gets code of its own.
"""

import hashlib
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.extend.core import Literal

from jaxcal._arrays import Array, is_traced
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.components.signal import Signal
from jaxcal.model.forward.nuisance import Nuisance
from jaxcal.model.forward.reach import is_ready_made
from jaxcal.model.systematics import Systematic


def signal_digest(signal: Signal, freq: Array) -> str:
    """Empty for a ready-made signal."""
    if signal.is_ready_made:
        return ""

    def call(freq: Array, values: Array) -> Array:
        kelvin = signal(freq, values)
        if (shape := np.shape(kelvin)) != freq.shape:
            raise InputError(f"the signal must return shape {freq.shape}, like freq, not {shape}")
        return kelvin

    must = f"the signal must be a JAX function of (freq, {', '.join(signal.names)})"
    return _digest(must, call, freq, np.zeros(len(signal.names)))


def systematics_digest(nuisance: Nuisance, observation: Observation) -> str:
    """Empty if all the systematics are ready-made."""
    digest = ""
    for owner, each in enumerate(nuisance.systematics):
        if not is_ready_made(each):
            slots = [slot for slot in nuisance.slots if slot.owner == owner]
            values = {slot.key: np.zeros(slot.size or ()) for slot in slots}
            must = f"the methods of systematic {each.name!r} must be written with jax.numpy"
            digest += _digest(must, _every_method, each, observation, values)
    return digest


def _every_method(systematic: Systematic, observation: Observation, values: dict) -> list:
    changed = systematic.change_inputs(observation, values)
    if not isinstance(changed, Observation):
        raise InputError(f"change_inputs of {systematic.name!r} must return an Observation")
    hypers = {key: values[key] for key in systematic.hyperparameters if key in values}
    outputs = [changed, dict(systematic.spread(observation, hypers))]
    for name in filter(observation.spectra.__contains__, systematic.sources):
        freq = observation[name].freq
        for method, arrays in (("added_temperature", [freq]), ("change_prediction", [freq, freq])):
            outputs.append(value := getattr(systematic, method)(name, *arrays, values))
            if value is None or np.shape(value) not in ((), (1,), freq.shape):
                raise InputError(
                    f"{method} of {systematic.name!r} must return shape {freq.shape}, like freq, "
                    f"not {None if value is None else np.shape(value)}"
                )
    return eqx.filter(outputs, eqx.is_array_like)


def _digest(must: str, function: Callable, *arguments: Any) -> str:
    """A hash of the operations and constants in a function, whatever its arrays' values."""
    arrays, rest = eqx.partition(arguments, eqx.is_array)
    try:
        traced = jax.make_jaxpr(partial(_combined, function, rest))(arrays)
    except TypeError as error:
        raise InputError(f"{must}: {str(error).splitlines()[0]}") from error
    # A callback is printed with its address, which is not part of what it computes.
    digest = hashlib.sha256(re.sub(r"0x[0-9a-f]+", "", str(traced)).encode())
    used = [value for step in traced.jaxpr.eqns for value in step.invars]
    for value in [*traced.consts, *(each.val for each in used if isinstance(each, Literal))]:
        if not is_traced(value):
            is_key = jax.dtypes.issubdtype(getattr(value, "dtype", float), jax.dtypes.prng_key)
            digest.update(np.asarray(jax.random.key_data(value) if is_key else value).tobytes())
    return digest.hexdigest()


def _combined(function: Callable, rest: tuple, arrays: tuple) -> Any:
    return function(*eqx.combine(arrays, rest))
