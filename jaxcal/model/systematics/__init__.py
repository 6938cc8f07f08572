"""Ready-made systematics, and the base class for your own."""

from jaxcal.model.systematics.base import Systematic
from jaxcal.model.systematics.corrections.kit import KitError
from jaxcal.model.systematics.corrections.line import LineError
from jaxcal.model.systematics.echo import Echo
from jaxcal.model.systematics.gain_drift import GainDrift
from jaxcal.model.systematics.inputs import (
    BeamError,
    LossError,
    ReflectionCovariance,
    ReflectionDelay,
    ReflectionError,
    ReflectionScale,
    TemperatureError,
)
from jaxcal.model.systematics.noise import NoiseLevel, NoiseModel
from jaxcal.model.systematics.offset import Offset
from jaxcal.model.systematics.outliers import Outliers
from jaxcal.model.systematics.receiver_reflection import ReceiverReflection
from jaxcal.model.systematics.sinusoid import Sinusoid
from jaxcal.model.systematics.tables import from_table

__all__ = [
    "BeamError",
    "Echo",
    "GainDrift",
    "KitError",
    "LineError",
    "LossError",
    "NoiseLevel",
    "NoiseModel",
    "Offset",
    "Outliers",
    "ReceiverReflection",
    "ReflectionCovariance",
    "ReflectionDelay",
    "ReflectionError",
    "ReflectionScale",
    "Sinusoid",
    "Systematic",
    "TemperatureError",
    "from_table",
]
