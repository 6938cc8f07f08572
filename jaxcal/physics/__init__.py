"""Pure functions of arrays. They work under `jit`, `vmap` and `grad`, and on NumPy arrays too."""

from jaxcal.physics.beam import beam_correction
from jaxcal.physics.emulator import Emulator
from jaxcal.physics.foregrounds import linlog, linphys, physical, polynomial
from jaxcal.physics.kits import Kit, solve_standards
from jaxcal.physics.lines import Line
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
from jaxcal.physics.recalibration import recalibrate
from jaxcal.physics.signal_basis import SignalBasis, principal_signals
from jaxcal.physics.signals import flattened_gaussian, gaussian
from jaxcal.physics.two_port import TwoPort, available_gain, cascade, de_embed, embed, total_loss

__all__ = [
    "Coupling",
    "Curves",
    "Emulator",
    "Kit",
    "Line",
    "SignalBasis",
    "TwoPort",
    "apply_loss",
    "available_gain",
    "beam_correction",
    "calibrate",
    "cascade",
    "coupling",
    "de_embed",
    "decalibrate",
    "embed",
    "flattened_gaussian",
    "gain_and_offset",
    "gaussian",
    "linlog",
    "linphys",
    "physical",
    "polynomial",
    "principal_signals",
    "recalibrate",
    "remove_loss",
    "solve_standards",
    "three_position_ratio",
    "total_loss",
]
