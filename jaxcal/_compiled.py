"""Compiled functions, and the loops that call them.

A fit is a few dozen compiled steps. Outside any transformation each is compiled by itself, so that
models of different shapes share most of them. Under `jit` they and their loops become one program.
"""

import gc
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import equinox as eqx
import jax
import numpy as np

from jaxcal._arrays import is_traced, require_64_bits, to_host

State = TypeVar("State")
Formula = TypeVar("Formula", bound=Callable)

# Each kernel takes some 20 ms to compile. These halve that, and do not slow it down.
_QUICK: dict[str, Any] = {"xla_llvm_disable_expensive_passes": True}
_QUICKER = {"xla_cpu_use_fusion_emitters": False}


@cache
def _compiler_options(optimised: bool = True) -> dict[str, Any]:
    """The options that this version of XLA knows."""
    level = {"xla_backend_optimization_level": int(optimised)}
    if jax.default_backend() == "cpu":
        for options in (level | _QUICK | _QUICKER, level | _QUICK):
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

    #: Whether its loops are worth vectorising, which doubles the time to compile them.
    optimised = True

    def __init__(self, function: Callable) -> None:
        self._function = function
        # Compiler options are allowed only outside every other transformation.
        self._nested = eqx.filter_jit(function)

    def __call__(self, module: Any, *arrays: Any) -> Any:
        require_64_bits()
        if not (is_traced(module, arrays) or _is_staged()):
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
        return jax.jit(call, static_argnums=0, compiler_options=_compiler_options(self.optimised))

    def bind(self, module: Any) -> Callable:
        """The function for one module, which is taken apart only once."""
        require_64_bits()
        leaves, structure = jax.tree.flatten(module)
        is_array = [isinstance(leaf, jax.Array | np.ndarray | np.generic) for leaf in leaves]
        arrays = [leaf if flag else None for leaf, flag in zip(leaves, is_array, strict=True)]
        others = tuple(None if flag else leaf for leaf, flag in zip(leaves, is_array, strict=True))
        return partial(self._jitted, (structure, others), arrays)


class Brief(Compiled):
    """A compiled function that runs too briefly, or too much inside BLAS, to repay optimising."""

    optimised = False


def standalone(formula: Formula) -> Formula:
    """Decorates a formula in `jax.numpy` that is also called from outside the compiled steps.

    There it is one `Brief` step, where JAX would compile each of its operations by itself, and it
    returns NumPy arrays of 64 bits in either mode of JAX. Inside a step it is the plain function.
    """

    @Brief
    @wraps(formula)
    def step(arguments: tuple[tuple, dict]) -> Any:
        return formula(*arguments[0], **arguments[1])

    @wraps(formula)
    def call(*args: Any, **kwargs: Any) -> Any:
        if _is_staged():
            return formula(*args, **kwargs)
        if is_traced(args, kwargs):
            return to_host(step((args, kwargs)))
        with jax.enable_x64(True):
            found = step((args, kwargs))
        # Copies, which can be written to. A closure in a user's function can still give a tracer.
        return jax.tree.map(lambda leaf: leaf if is_traced(leaf) else np.array(leaf), found)

    return cast(Formula, call)


def make_room(share: float = 0.5) -> None:
    """Forget all compiled programs if they hold over this share of the process's memory maps.

    Each kernel takes a few maps, and XLA crashes when Linux has none left. That would end a
    process after some tens of shapes of model.
    """
    with suppress(OSError):
        limit = int(Path("/proc/sys/vm/max_map_count").read_bytes())
        if Path("/proc/self/maps").read_bytes().count(b"\n") > share * limit:
            jax.clear_caches()
            gc.collect()


def _is_staged() -> bool:
    """Whether operations are being recorded for compilation, as under `jit`."""
    return is_traced(jax.device_put(0.0))


def repeat_while(
    condition: Callable[[State], Any], step: Callable[[State], State], state: State
) -> State:
    """`jax.lax.while_loop` over compiled steps."""
    if _is_staged():
        return jax.lax.while_loop(condition, step, state)
    while condition(state):
        state = step(state)
    return state


def when(condition: Any, step: Callable[[State], State], state: State) -> State:
    """`jax.lax.cond` between a compiled step and none."""
    if _is_staged():
        return jax.lax.cond(condition, step, lambda same: same, state)
    return step(state) if condition else state


def scan(step: Callable[[State, Any], tuple[State, Any]], state: State, rows: Any) -> tuple:
    """`jax.lax.scan` over compiled steps, and over the rows of NumPy arrays."""
    if _is_staged():
        return jax.lax.scan(step, state, rows)
    outputs = []
    for index in range(len(jax.tree.leaves(rows)[0])):
        state, output = step(state, jax.tree.map(lambda array, i=index: array[i], rows))
        outputs.append(output)
    return state, jax.tree.map(lambda *leaves: np.stack(leaves), *outputs)


def on_device(module: State) -> State:
    """The same module, whose arrays need not be sent to the device at each step."""
    arrays, rest = eqx.partition(module, eqx.is_array)
    return eqx.combine(jax.device_put(arrays), rest)


def held_fixed(function: Callable, module: Any, *arrays: Any) -> Any:
    """A search, through which no gradient passes, even from tracers that closures hide.

    Under `vmap` a CPU takes the searches in turn, so that each stops when it is done. Batches of
    factorisations gain nothing there, and jaxlib can deadlock on them.
    """
    if not (is_traced(module, arrays) or _is_staged()):
        return function(module, *arrays)
    closed, shapes = jax.make_jaxpr(lambda: function(module, *arrays), return_shape=True)()

    def of_constants(constants: list) -> list:
        return jax.core.eval_jaxpr(closed.jaxpr, constants)

    on_cpu = jax.default_backend() == "cpu"
    call = jax.custom_batching.sequential_vmap(of_constants) if on_cpu else of_constants
    leaves = call(jax.lax.stop_gradient(closed.consts))
    return jax.tree.unflatten(jax.tree.structure(shapes), jax.lax.stop_gradient(leaves))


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
