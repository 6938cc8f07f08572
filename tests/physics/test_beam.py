import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcal.errors import InputError
from jaxcal.physics import beam_correction

FREQ = np.linspace(50, 100, 11)
# The cosine of the zenith angle, at nodes that integrate polynomials exactly.
_NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)
MU = (_NODES + 1) / 2
POWER = np.arange(1.0, 12.0)
BEAM = MU ** POWER[:, None]
SKY = 1000 + 600 * MU


def closed_form(slope):
    seen = 1000 + slope * (POWER + 1) / (POWER + 2)
    return seen / seen[5]


def test_cosine_beam_gives_the_closed_form_whatever_its_scale():
    assert_allclose(beam_correction(FREQ, BEAM * FREQ[:, None], SKY, WEIGHTS), closed_form(600))


def test_an_achromatic_beam_or_a_uniform_sky_needs_no_correction():
    assert_allclose(beam_correction(FREQ, np.tile(BEAM[3], (11, 1)), SKY), 1, rtol=1e-14)
    assert_allclose(beam_correction(FREQ, BEAM, np.full(12, 900.0), WEIGHTS), 1, rtol=1e-14)


@pytest.mark.parametrize("function", [beam_correction, jax.jit(beam_correction)])
def test_two_pixel_axes_and_a_time_axis(function):
    azimuth = np.linspace(0, 2 * np.pi, 6, endpoint=False)
    beam = np.repeat(BEAM[:, :, None], 6, axis=2)
    sky = np.array([1000 + slope * MU[:, None] + 50 * np.cos(azimuth) for slope in (600, -200)])
    correction = function(FREQ, beam, sky, WEIGHTS[:, None])
    assert_allclose(correction, [closed_form(600), closed_form(-200)], rtol=1e-13)


@pytest.mark.parametrize("reference", [50.0, 61.0, 100.0])
def test_the_reference_beam_is_interpolated(reference):
    expected = closed_form(600) / np.interp(reference, FREQ, closed_form(600))
    assert_allclose(beam_correction(FREQ, BEAM, SKY, WEIGHTS, reference), expected, rtol=1e-13)


def test_pixels_of_no_area_may_hold_anything():
    beam = np.column_stack([BEAM, np.full(11, np.nan)])
    correction = beam_correction(FREQ, beam, np.append(SKY, np.nan), np.append(WEIGHTS, 0))
    assert_allclose(correction, closed_form(600))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((FREQ, BEAM.T, SKY), "shape"),
        ((FREQ, BEAM, SKY, np.ones(5)), "solid_angle"),
        ((FREQ, 10 * np.log10(BEAM), SKY), "dB"),
        ((FREQ[::-1], BEAM, SKY), "rising"),
        ((FREQ + 40, BEAM, SKY), "reference"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        beam_correction(*arguments)
