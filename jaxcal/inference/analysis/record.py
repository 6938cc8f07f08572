"""What a result records of how it was made."""

import platform
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from jaxcal.inference.sampler import Sampler
from jaxcal.model import Hypothesis, LogUniform, MapForeground, Model, Normal, Signal, Uniform
from jaxcal.model.priors.tabulated import Tabulated
from jaxcal.model.systematics.tables import to_table

_PACKAGES = ("jaxcal", "jax", "numpy", "scipy", "equinox", "blackjax", "numpyro", "anesthetic")


@cache
def _versions() -> tuple[tuple[str, str], ...]:
    found = [("python", platform.python_version())]
    for package in _PACKAGES:
        try:
            found.append((package, metadata.version(package)))
        except metadata.PackageNotFoundError:
            found.append((package, "unknown"))
    return tuple(found)


def versions() -> dict[str, str]:
    """The versions of Python and of the packages that a result depends on."""
    return dict(_versions())


def settings_of(model: Model, sampler: Sampler) -> dict[str, Any]:
    """The model's and the sampler's settings as JSON values, under the run file's keys."""
    own = list(model.prior.distributions.items())[: model.parts.forward.signal_span.stop]
    priors = dict(model.parts.given.priors) | dict(own)
    systematics = {
        each.name: to_table(getattr(each, "inner", each)) for each in model.parts.given.systematics
    }
    # To be recorded is no effect, so `vars` does not count as a use of the sampler's keys.
    chosen = {"model": model.settings, "sampler": vars(sampler)}
    return _plain(chosen | {"priors": priors, "systematics": systematics})


def _plain(value: Any) -> Any:
    if isinstance(value, Uniform | LogUniform):
        return [float(value.low), float(value.high)]
    if isinstance(value, Normal):
        return {"mean": float(value.mean), "sd": float(value.sd)}
    if isinstance(value, Tabulated):
        return value.label
    if isinstance(value, MapForeground):
        return "map"
    if isinstance(value, Signal):
        return _plain(value.function)
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Hypothesis):
        return value.name if value.odds == 1 else {"name": value.name, "odds": value.odds}
    if callable(value):
        return f"function {getattr(value, '__name__', type(value).__name__)}"
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    return type(value).__name__
