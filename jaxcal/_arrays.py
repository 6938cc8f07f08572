"""Lets one formula serve both JAX and NumPy arrays.

JAX compiles every operation at every new shape, which would cost seconds for set-up work that
runs once. So the physics, the data, constructors, priors and calibration curves follow their
inputs: NumPy in, NumPy out; any JAX array or tracer, JAX. All other formulas are `jax.numpy`.
"""

import copy
import dataclasses
import importlib
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeAlias, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxcal.errors import InputError

Array: TypeAlias = jax.Array | np.ndarray
ArrayLike: TypeAlias = Array | float
Module = TypeVar("Module")

_ON_HOST = {np.ndarray, np.float64, np.complex128, np.bool_, float, int, bool}
_TURN = threading.RLock()


class Pytree(eqx.Module):
    """A module whose methods are plain ones. Equinox wraps each at every use, which is slow."""

    __getattribute__ = object.__getattribute__


def namespace(*trees: Any) -> Any:
    """`jax.numpy` if any leaf is a JAX array or tracer, and `numpy` otherwise."""
    kinds = set(map(type, jax.tree_util.tree_leaves(trees)))
    if kinds <= _ON_HOST:  # Far quicker than asking whether each is a JAX array.
        return np
    return jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(trees)) else np


def is_traced(*trees: Any) -> bool:
    """Whether any leaf is being traced by `jit`, `vmap` or `grad`, so has no value to inspect."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def to_host(tree: Any) -> Any:
    """The same tree with JAX arrays as NumPy arrays. Tracers stay as they are."""
    return jax.tree.map(
        lambda x: np.asarray(x) if isinstance(x, jax.Array) and not is_traced(x) else x, tree
    )


def special(*trees: Any) -> Any:
    """The special functions that go with `namespace`."""
    return importlib.import_module(
        "jax.scipy.special" if namespace(*trees) is jnp else "scipy.special"
    )


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  JAX's LAPACK is SciPy's, and must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread. Our matrices are small, and its threads only fight with XLA's.

    Python threads take turns here: jaxlib deadlocks if every core starts a batch of factorisations.
    """
    with _TURN, _thread_pools().limit(limits=1, user_api="blas"):
        yield


def changed(module: Module, **fields: Any) -> Module:
    """A copy of a module with other values in some fields, rebuilt as any pytree is."""
    names = [f.name for f in dataclasses.fields(module) if not f.metadata.get("static")]  # type: ignore[arg-type]
    if unknown := set(fields) - set(names):
        raise InputError(f"a {type(module).__name__} has no array {min(unknown)!r}, only {names}")
    children, structure = jax.tree.flatten(module, is_leaf=lambda node: node is not module)
    return jax.tree.unflatten(
        structure, [fields.get(name, child) for name, child in zip(names, children, strict=True)]
    )


def relabelled(module: Module, **fields: Any) -> Module:
    """A copy of a frozen object with other names or notes, whatever its `__init__` takes."""
    copied = copy.copy(module)
    vars(copied).update(fields)
    return copied


def dataclass_pytree(*static: str) -> Callable[[type[Module]], type[Module]]:
    """Makes a dataclass a pytree. It is rebuilt unchecked, since a gradient is no valid input."""

    def register(kind: Any) -> Any:
        names = [f.name for f in dataclasses.fields(kind) if f.name not in static]

        def flatten(node: Any) -> tuple[list, tuple]:
            children = [(jax.tree_util.GetAttrKey(name), getattr(node, name)) for name in names]
            return children, tuple(getattr(node, name) for name in static)

        def unflatten(fixed: tuple, children: Any) -> Any:
            node = object.__new__(kind)
            vars(node).update(zip((*static, *names), (*fixed, *children), strict=True))
            return node

        jax.tree_util.register_pytree_with_keys(kind, flatten, unflatten)
        return kind

    return register


def refuse_traced(value: Any, what: str, cure: str) -> None:
    """Refuse a tracer where only a concrete value will do."""
    if is_traced(value):
        raise InputError(f"{what} cannot be traced by jit, vmap or grad; {cure}")


def require_64_bits() -> None:
    """Refuse to go on in JAX's default 32-bit mode."""
    if jnp.result_type(float) != np.float64:
        raise InputError(
            "jaxcal needs 64-bit floats: JAX is using 32-bit ones, which cannot hold a spectrum "
            'that is 1e5 times its noise. First run: jax.config.update("jax_enable_x64", True)'
        )
