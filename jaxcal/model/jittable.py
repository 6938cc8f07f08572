"""Lets `jax.jit(model.method)` work."""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar, cast

from jax.tree_util import Partial

Method = TypeVar("Method", bound=Callable)


class _Jittable:
    def __init__(self, function: Callable) -> None:
        self.function = function

    def __get__(self, instance: Any, owner: type | None = None) -> Callable:
        if instance is None:
            return self.function
        bound = Partial(self.function, instance)
        return update_wrapper(bound, self.function.__get__(instance), updated=())


def jittable(method: Method) -> Method:
    """Bind a module's method by identity. Equinox binds by value, and arrays cannot be hashed."""
    return cast(Method, _Jittable(method))
