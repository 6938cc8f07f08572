"""Two-ports such as cables, and the loss of one between a termination and the receiver."""

from dataclasses import dataclass

import numpy as np

from jaxcal.data.coerce import require
from jaxcal.data.grids import Band
from jaxcal.data.reflection import MeasuredReflection
from jaxcal.data.traces import Trace
from jaxcal.formats.files import Files
from jaxcal.formats.keys import CableFile
from jaxcal.formats.notes import show
from jaxcal.formats.reflections.two_ports import two_port_parameters
from jaxcal.physics.two_port import available_gain, de_embed

# The measured transmission of a short cable can pass 1 by the analyser's own error.
_LARGEST_TRANSMISSION = 1.01


@dataclass(frozen=True, eq=False)
class MeasuredTwoPort:
    """A two-port against 50 Ω at rising frequencies in MHz. Port 1 faces the receiver."""

    freq: np.ndarray
    s11: np.ndarray
    s12s21: np.ndarray
    s22: np.ndarray
    name: str

    def at(
        self, freq: np.ndarray, band: Band | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """S11, S12·S21 and S22 at `freq`, interpolated as reflections are."""

        def interpolated(values: np.ndarray, label: str) -> np.ndarray:
            scaled = values / _LARGEST_TRANSMISSION
            curve = MeasuredReflection(self.freq, scaled, f"{self.name} ({label})")
            return curve.at(freq, band) * _LARGEST_TRANSMISSION

        return (
            interpolated(self.s11, "S11"),
            interpolated(self.s12s21, "S12·S21"),
            interpolated(self.s22, "S22"),
        )


def read_two_port(keys: CableFile, files: Files) -> MeasuredTwoPort:
    """The two-port in a Touchstone file or a table, turned round if the receiver is at port 2.

    A table with S21 but no S12 is reciprocal, and one with S21 alone is matched too.
    """
    freq, (near, through, far) = two_port_parameters(keys, files)
    for label, values in (("S11", near), ("S12·S21", through), ("S22", far)):
        show(files.path(keys.file), Trace(label, freq, values))
    if keys.port == 2:
        near, far = far, near
    return MeasuredTwoPort(freq, near, through, far, str(files.path(keys.file)))


def cable_gain(
    keys: CableFile, files: Files, freq: np.ndarray, band: Band, measured_s11: np.ndarray
) -> np.ndarray:
    """The available gain at `freq`. `measured_s11` is the termination's, seen through the cable."""
    path = files.path(keys.file)
    s11, s12s21, s22 = read_two_port(keys, files).at(freq, band)
    with np.errstate(all="ignore"):
        termination = de_embed(s11, s12s21, s22, measured_s11)
        what = f"{path}: |Γ| of the termination behind this cable"
        size = np.abs(termination)
        require(size < 1, size, freq, what, "below 1")
        gain = np.asarray(available_gain(s11, s12s21, s22, termination))
    holds = (gain > 0) & (gain <= _LARGEST_TRANSMISSION)
    require(holds, gain, freq, f"{path}: the fraction passed", "above 0 and at most 1")
    return gain
