"""What a run file says of an antenna, evaluated once for all the skies that share it."""

from typing import Any

import numpy as np

from jaxcal.data.grids import Band
from jaxcal.data.reflection import snapped_to
from jaxcal.errors import InputError
from jaxcal.formats.keys import CurveFile
from jaxcal.formats.tables.curves import load_factor
from jaxcal.io.calibrations import load_calibration
from jaxcal.io.run_file.bench import Bench
from jaxcal.io.run_file.front_end import load_front_end
from jaxcal.io.run_file.schema import SkyKeys
from jaxcal.physics import Curves

KEYS = {"s11", "loss", "cable", "loss_temperature", "beam_correction", "calibrated_with"}
_BEAM_NAMES = ("beam correction", "beamcorrection", "bmcorr", "beamcorr")


class Antenna:
    """An antenna's reflection, loss and beam correction, for spectra with the channels `grid`."""

    def __init__(self, keys: SkyKeys, grid: np.ndarray, band: Band, files: Bench) -> None:
        if keys.s11 is None:
            raise InputError("sky.s11 is missing: calibration needs the antenna's reflection")
        self._keys, self._s11_keys, self._band, self._files = keys, keys.s11, band, files
        self.reflection = snapped_to(files.reflection(keys.s11), grid)
        self._inputs: dict[bytes, dict[str, Any]] = {}
        self._curves: dict[bytes, Curves] = {}

    def at(self, freq: np.ndarray) -> dict[str, Any]:
        """The arguments of a `Sky` that describe the antenna."""
        keys, band, files = self._keys, self._band, self._files
        if (identity := freq.tobytes()) not in self._inputs:
            beam: Any = 1.0 if keys.beam_correction is None else keys.beam_correction
            if isinstance(beam, CurveFile):
                beam = load_factor(beam, files, freq, band, _BEAM_NAMES)
            front = load_front_end(keys, self._s11_keys, self.reflection, files, freq, band)
            self._inputs[identity] = front._asdict() | {"beam_correction": beam}
        return self._inputs[identity]

    def calibrated_with(self, freq: np.ndarray) -> Curves | None:
        """The calibration that its spectra already carry, if any."""
        if (keys := self._keys.calibrated_with) is None:
            return None
        if (identity := freq.tobytes()) not in self._curves:
            self._curves[identity] = load_calibration(keys, self._files, freq, self._band)
        return self._curves[identity]
