"""SplitMix64 (Steele, Lea & Flood 2014) as a JAX generator.

On a CPU, every use of JAX's default generator is a loop of its own, and those were half of what
the sampler had to compile. This one is a few multiplications that fuse with their neighbours.
"""

import math
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.extend.random import define_prng_impl

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))


def _stream(key: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """The first outputs of the generator whose state is the key's two words."""
    steps = _GOLDEN * np.arange(1, math.prod(shape) + 1, dtype=np.uint64).reshape(shape)
    z = lax.bitcast_convert_type(key, np.uint64) + steps
    for shift, factor in _ROUNDS:
        z = (z ^ (z >> shift)) * np.uint64(factor)
    return z ^ (z >> 31)


def _seed(seed: jax.Array) -> jax.Array:
    return lax.bitcast_convert_type(seed.astype(np.uint64), np.uint32)


def _split(key: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    return _seed(_stream(key, shape))


def _random_bits(key: jax.Array, bit_width: int, shape: tuple[int, ...]) -> jax.Array:
    return (_stream(key, shape) >> (64 - bit_width)).astype(f"uint{bit_width}")


def _fold_in(key: jax.Array, data: Any) -> jax.Array:
    return _split(key ^ _split(_seed(data), ()), ())


SPLITMIX = define_prng_impl(
    key_shape=(2,),
    seed=_seed,
    split=_split,
    random_bits=_random_bits,
    fold_in=_fold_in,
    name="splitmix64",
    tag="mix",
)


def stream(seed: Any, *counters: Any) -> jax.Array:
    """The key for two 32-bit words and some counters. Other counters give independent numbers."""
    key = jax.random.wrap_key_data(jax.numpy.asarray(seed), impl=SPLITMIX)
    for counter in counters:
        key = jax.random.fold_in(key, counter)
    return key
