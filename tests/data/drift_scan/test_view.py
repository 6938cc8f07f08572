import equinox as eqx
import jax
import numpy as np
import pytest

from jaxcal import InputError
from jaxcal.data import Beam, Site, SkyMap, View, antenna_temperature, beam_factor
from jaxcal.io import read_beam, read_map
from jaxcal.physics.convolution import CMB_K
from jaxcal.physics.sphere import even_directions, unit_vectors

RA, DEC = even_directions(6000)
FREQ = np.array([50.0, 60.0, 75.0, 90.0, 100.0])
AZIMUTH, ELEVATION = np.arange(0, 360, 15.0), np.arange(0, 91, 5.0)
NORTH, EAST, UP = np.moveaxis(unit_vectors(*np.meshgrid(AZIMUTH, ELEVATION, indexing="ij")), -1, 0)


def beam(power=2.0, lean=0.0, **options):
    """sin^power(elevation), which leans towards its own azimuth 0."""
    gain = UP ** (power + np.zeros(5))[:, None, None] * (1 + lean * NORTH)
    return Beam(FREQ, AZIMUTH, ELEVATION, gain, **options)


def dipole_sky(ra, dec, index=0.0):
    """1000 K, and 100 K more towards one direction."""
    return SkyMap(RA, DEC, 1000 + 100 * unit_vectors(RA, DEC) @ unit_vectors(ra, dec), 75, index)


def seen(view, sky_map):
    return antenna_temperature(view, sky_map, [75.0])[0]


@pytest.mark.parametrize("hours", [0.0, 2.0, 9.5])
def test_a_dipole_in_the_sky_drifts_as_in_closed_form(hours):
    zenith = unit_vectors(15 * hours, -30.0) @ unit_vectors(30.0, -10.0)
    found = seen(View(beam(), Site(-30), hours), dipole_sky(30.0, -10.0))
    assert found == pytest.approx(1000 + 75 * zenith, abs=0.02)


def test_a_range_of_time_is_a_mean_and_may_pass_through_midnight():
    found = seen(View(beam(), Site(0), [21, 3]), dipole_sky(0.0, 0.0))
    assert found == pytest.approx(1000 + 75 * np.sinc(1 / 4), abs=0.02)


def test_bearings_and_tilts_run_from_north_through_east():
    east, north = dipole_sky(90.0, 0.0), dipole_sky(0.0, 90.0)

    def excess(antenna, sky_map):
        return seen(View(antenna, Site(0), 0), sky_map) - 1000

    # The mean of north² under sin²(elevation) is 1/5.
    assert excess(beam(lean=1), north) == pytest.approx(20, abs=0.02)
    assert excess(beam(lean=1, rotation_deg=90), east) == pytest.approx(20, abs=0.02)
    lean = 75 * np.sin(np.radians(2))
    assert excess(beam(tilt_deg=(2, 0)), north) == pytest.approx(lean, abs=0.02)
    assert excess(beam(tilt_deg=(0, 2)), east) == pytest.approx(lean, abs=0.02)


def test_a_horizon_hides_what_is_behind_it():
    found = seen(View(beam(), Site(0, horizon=30), 0), dipole_sky(0.0, 0.0))
    assert found == pytest.approx(1000 + 75 * (1 - 0.5**4) / (1 - 0.5**3), abs=0.05)
    hill = Site(0, horizon=([0, 90, 180, 270], [0, 50, 0, 0]))
    assert seen(View(beam(), hill, 0), dipole_sky(90.0, 0.0)) < 995


def test_the_beam_correction_of_a_beam_that_narrows_with_frequency():
    power = FREQ / 25
    view, sky_map = View(beam(power), Site(0), 0), dipole_sky(0.0, 0.0, 2.5)
    level = 1000 + 100 * (power + 1) / (power + 2)
    np.testing.assert_allclose(beam_factor(view, sky_map, FREQ), level / level[2], rtol=2e-5)
    expected = (level - CMB_K) * (FREQ / 75) ** -2.5 + CMB_K
    np.testing.assert_allclose(antenna_temperature(view, sky_map, FREQ), expected, rtol=2e-5)


@pytest.mark.slow
def test_gradients_in_the_gain_the_map_and_the_bearing():
    base, sky_map = beam(lean=0.5), dipole_sky(70.0, 20.0)

    def temperature(x):
        gain = base.gain * (1 + x[0] * EAST[None, ..., :])
        antenna = eqx.tree_at(lambda b: b.gain, base, gain).turned(x[1])
        brighter = SkyMap(RA, DEC, sky_map.temperature + x[2] * DEC, 75, 0.0)
        return seen(View(antenna, Site(-20, horizon=5), 1.0), brighter)

    point = np.array([0.1, 20.0, 0.3])
    expected = [(temperature(point + h) - temperature(point - h)) / 2e-4 for h in 1e-4 * np.eye(3)]
    np.testing.assert_allclose(jax.jit(jax.grad(temperature))(point), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: View(beam(), Site(0), None), "no sidereal time"),
        (lambda: View(beam(), Site(0), 270), "in hours"),
        (lambda: Site(116.6), "latitude"),
        (lambda: Beam(FREQ, np.radians(AZIMUTH), ELEVATION, beam().gain), "all the way round"),
        (lambda: Beam(FREQ, AZIMUTH, ELEVATION, beam().gain - 0.5), "must be linear"),
        (lambda: Beam(FREQ, ELEVATION, AZIMUTH, beam().gain), "must have shape"),
        (lambda: SkyMap(RA, DEC, 1000 + 0 * RA, 75, -2.5), "index"),
        (lambda: SkyMap(RA, DEC, 1 + 0 * RA, 75), "include the CMB"),
        (
            lambda: antenna_temperature(View(beam(), Site(0), 0), dipole_sky(0.0, 0.0), [110.0]),
            "the beam does not cover the band",
        ),
        (
            lambda: seen(View(beam(), Site(0), 0), SkyMap(RA, abs(DEC), 1000 + 0 * RA, 75)),
            "does not cover the sky evenly",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.slow
def test_the_edges_beam_on_the_408_mhz_survey(real_data):
    pytest.importorskip("astropy_healpix")
    antenna = read_beam(real_data / "sky/edges_low_beam.txt", rotation_deg=-6)
    sky_map = read_map(real_data / "sky/survey_408mhz.fits", 408, frame="galactic")
    reference = {
        0: (4567, 1605, 839),
        6: (4250, 1460, 728),
        12: (6363, 2223, 1149),
        18: (13468, 4432, 2002),
    }
    for hours, expected in reference.items():
        found = antenna_temperature(View(antenna, Site(-26.7), hours), sky_map, [50, 76, 100])
        np.testing.assert_allclose(found, expected, rtol=0.005)
