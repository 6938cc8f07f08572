"""Bayesian calibration of global 21-cm radiometers.

Frequencies are in MHz and temperatures in kelvin throughout. Names are imported on first use, so
that importing jaxcal is quick and changes nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxcal.errors import InputError

if TYPE_CHECKING:
    from jaxcal import (
        data,
        formats,
        inference,
        io,
        model,
        physics,
        plot,
        report,
        systematics,
        workflow,
    )
    from jaxcal.data import CalibratedSky, Observation, Receiver, Sky, Source, simulate
    from jaxcal.inference import Result, Sampler, apply, combine, fit
    from jaxcal.io import read_run
    from jaxcal.model import Model, Settings, Signal
    from jaxcal.workflow import load, save

__all__ = [
    "CalibratedSky",
    "InputError",
    "Model",
    "Observation",
    "Receiver",
    "Result",
    "Sampler",
    "Settings",
    "Signal",
    "Sky",
    "Source",
    "apply",
    "combine",
    "data",
    "fit",
    "formats",
    "inference",
    "io",
    "load",
    "model",
    "physics",
    "plot",
    "read_run",
    "report",
    "save",
    "simulate",
    "systematics",
    "workflow",
]

_HOMES = {
    "data": ("CalibratedSky", "Observation", "Receiver", "Sky", "Source", "simulate"),
    "inference": ("Result", "Sampler", "apply", "combine", "fit"),
    "io": ("read_run",),
    "model": ("Model", "Settings", "Signal"),
    "workflow": ("load", "save"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("jaxcal")
    if name not in __all__:
        raise AttributeError(f"module 'jaxcal' has no attribute {name!r}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"jaxcal.{home}"), name)
    return importlib.import_module(f"jaxcal.{name}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
