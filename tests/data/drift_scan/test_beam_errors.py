import numpy as np
import pytest

from jaxcal import InputError
from jaxcal.data import BeamErrors, antenna_temperature, made_up_scan
from jaxcal.data.simulation.drift_scan import dipole_beam

FREQ = np.linspace(50, 100, 30)
SCAN = made_up_scan(4)
VIEW = SCAN.views["lst2"]


def change(beam):
    views = VIEW.with_beam(beam), VIEW
    return np.subtract(*(antenna_temperature(view, SCAN.sky_map, FREQ) for view in views))


def test_each_column_is_what_a_beam_with_that_error_adds():
    taller = dipole_beam(height_m=0.91)
    errors = BeamErrors(0.2, 0.1, 0.001, width=0, ripple=0, others=[taller])
    columns = errors.columns(VIEW, SCAN.sky_map, FREQ)
    assert list(columns) == ["rotation", "tilt", "size", "others"]

    def wrong(sign):
        yield SCAN.beam.turned(sign * 0.2)
        yield from (SCAN.beam.turned(0, lean) for lean in sign * 0.1 * np.eye(2))
        yield SCAN.beam.resized(1.001**sign)

    pairs = zip(wrong(1), wrong(-1), strict=True)
    changes = [(change(up) - change(down)) / 2 for up, down in pairs] + [change(taller)]
    for column, expected in zip(np.hstack(list(columns.values())).T, changes, strict=True):
        np.testing.assert_allclose(column, expected, atol=0.01 * abs(column).max())


def test_a_size_in_percent_is_refused():
    with pytest.raises(InputError, match="error in size"):
        BeamErrors(size=1)
