"""Compiled functions that the host calls many times, made quick to compile and to call."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxcal._arrays import is_traced, require_64_bits

# A fit is many small kernels that run for a second or two. These halve the time to compile them,
# and do not slow them down.
_QUICK: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
}
_QUICKER = {"xla_cpu_use_fusion_emitters": False}


@cache
def _compiler_options() -> dict[str, Any]:
    """The options that this version of XLA knows."""
    if jax.default_backend() == "cpu":
        for options in (_QUICK | _QUICKER, _QUICK):
            try:
                jax.jit(lambda x: x).lower(0.0).compile(options)
            except jax.errors.JaxRuntimeError:
                continue
            return options
    return {}


class Compiled:
    """Decorates `function(module, *arrays)`, which is traced once for each shape of module.

    `bind(module)` gives the function of the arrays alone, for loops on the host.
    """

    def __init__(self, function: Callable) -> None:
        self._function = function
        # Compiler options are allowed only outside every other transformation.
        self._nested = eqx.filter_jit(function)

    def __call__(self, module: Any, *arrays: Any) -> Any:
        require_64_bits()
        if not is_traced(module, arrays):
            # A tracer can also hide in the closure of a user's function.
            with suppress(jax.errors.UnexpectedTracerError), jax.core.eval_context():
                return self.bind(module)(*arrays)
        return self._nested(module, *arrays)

    @cached_property
    def _jitted(self) -> Callable:
        def call(static: Any, arrays: list, *arguments: Any) -> Any:
            structure, others = static
            leaves = [
                a if other is None else other for a, other in zip(arrays, others, strict=True)
            ]
            return self._function(jax.tree.unflatten(structure, leaves), *arguments)

        call.__name__ = self._function.__name__
        return jax.jit(call, static_argnums=0, compiler_options=_compiler_options())

    def bind(self, module: Any) -> Callable:
        """The function for one module, whose arrays go to the device once."""
        require_64_bits()
        leaves, structure = jax.tree.flatten(module)
        arrays = jax.device_put([leaf if eqx.is_array(leaf) else None for leaf in leaves])
        others = tuple(None if eqx.is_array(leaf) else leaf for leaf in leaves)
        return partial(self._jitted, (structure, others), arrays)


@Compiled
def mapped(function: Callable, points: jax.Array) -> jax.Array:
    """A module's value at each row."""
    return jax.vmap(function)(points)


def in_batches(function: Callable, size: int, *arrays: np.ndarray) -> Any:
    """`function` over the rows of some arrays, in batches of one size so that it compiles once."""
    count, results = len(arrays[0]), []
    for start in range(0, count, size):
        rows = np.minimum(np.arange(start, start + size), count - 1)
        results.append(function(*(array[rows] for array in arrays)))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)
