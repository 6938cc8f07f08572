"""Bases, priors, design matrices, likelihoods, systematics and the iterative solution."""

from jaxcal.model import sky_errors, systematics
from jaxcal.model.calibration import Calibration
from jaxcal.model.components.foreground import Foreground, ForegroundModel
from jaxcal.model.components.map_foreground import MapForeground
from jaxcal.model.components.physical_signals import basis_signal, emulated_signal
from jaxcal.model.components.signal import Signal
from jaxcal.model.forward.design import Design
from jaxcal.model.iterative import iterative_solution
from jaxcal.model.model import Model
from jaxcal.model.priors import LogUniform, Normal, Prior, Uniform
from jaxcal.model.priors.terms import Terms
from jaxcal.model.settings import Settings
from jaxcal.model.sky_errors import Hypothesis

__all__ = [
    "Calibration",
    "Design",
    "Foreground",
    "ForegroundModel",
    "Hypothesis",
    "LogUniform",
    "MapForeground",
    "Model",
    "Normal",
    "Prior",
    "Settings",
    "Signal",
    "Terms",
    "Uniform",
    "basis_signal",
    "emulated_signal",
    "iterative_solution",
    "sky_errors",
    "systematics",
]
