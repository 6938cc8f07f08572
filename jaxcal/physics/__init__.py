"""Pure functions of arrays. They work under `jit`, `vmap` and `grad`, and on NumPy arrays too."""

from jaxcal.physics.foregrounds import linlog, linphys, polynomial
from jaxcal.physics.losses import apply_loss, remove_loss
from jaxcal.physics.noise_waves import (
    Coupling,
    Curves,
    calibrate,
    coupling,
    decalibrate,
    gain_and_offset,
    three_position_ratio,
)
from jaxcal.physics.signals import flattened_gaussian, gaussian

__all__ = [
    "Coupling",
    "Curves",
    "apply_loss",
    "calibrate",
    "coupling",
    "decalibrate",
    "flattened_gaussian",
    "gain_and_offset",
    "gaussian",
    "linlog",
    "linphys",
    "polynomial",
    "remove_loss",
    "three_position_ratio",
]
