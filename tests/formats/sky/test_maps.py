import numpy as np
import pytest

from jaxcal import InputError
from jaxcal.io import read_horizon, read_map
from jaxcal.physics.sphere import even_directions, unit_vectors


def kelvin(ra, dec):
    return 100 + 30 * unit_vectors(ra, dec) @ unit_vectors(50.0, 20.0)


def check(sky_map, tolerance):
    expected = kelvin(sky_map.ra_deg, sky_map.dec_deg)
    np.testing.assert_allclose(sky_map.temperature, expected, atol=tolerance)


def healpix(path, nside=8, order="ring", frame="galactic", holes=(), unit="K", **header):
    fits = pytest.importorskip("astropy.io.fits")
    grid = pytest.importorskip("astropy_healpix").HEALPix(nside, order, frame)
    where = grid.healpix_to_skycoord(np.arange(grid.npix)).icrs
    values = kelvin(where.ra.deg, where.dec.deg) * (1e3 if unit == "mK" else 1)
    values[: len(holes)] = holes
    column = fits.Column("TEMPERATURE", "64E", unit, array=values.reshape(-1, 64))
    table = fits.BinTableHDU.from_columns([column])
    table.header.update(ORDERING=order.upper(), NSIDE=nside, **header)
    table.writeto(path)
    return path


@pytest.mark.parametrize("order", ["ring", "nested"])
def test_healpix_in_either_ordering_and_frame_and_a_fine_map_is_reduced(order, tmp_path):
    check(read_map(healpix(tmp_path / "g.fits", 8, order, unit="mK", COORDSYS="G"), 408), 1e-3)
    fine = read_map(healpix(tmp_path / "c.fits.gz", 64, order, "icrs", COORDSYS="C"), 408)
    assert fine.temperature.size == 12 * 32**2
    check(fine, 0.1)


def test_unobserved_pixels_take_a_neighbour(tmp_path):
    path = healpix(tmp_path / "map.fits", holes=[np.nan, -1.6375e30, -32768, 0])
    check(read_map(path, 408, frame="galactic"), 4)


def test_the_frame_is_never_guessed_or_overruled(tmp_path):
    with pytest.raises(InputError, match="which frame"):
        read_map(healpix(tmp_path / "a.fits"), 408)
    with pytest.raises(InputError, match="says that it is galactic"):
        read_map(healpix(tmp_path / "b.fits", COORDSYS="G"), 408, frame="equatorial")


def test_a_damaged_file_is_refused(tmp_path):
    path = healpix(tmp_path / "map.fits", COORDSYS="G")
    path.write_bytes(path.read_bytes()[:6500])
    with pytest.raises(InputError, match="cut short"):
        read_map(path, 408)


@pytest.mark.parametrize(("pixels", "heading", "unit"), [(300, "ra (h)", 15), (20000, "ra_deg", 1)])
def test_a_table_of_pixels(pixels, heading, unit, tmp_path):
    ra, dec = even_directions(pixels)
    rows, header = np.c_[ra / unit, dec, kelvin(ra, dec)], f"{heading},dec_deg,temperature"
    np.savetxt(tmp_path / "map.csv", rows, "%.6f", ",", header=header, comments="")
    sky_map = read_map(tmp_path / "map.csv", 408)
    assert sky_map.area.sum() == pixels and sky_map.area.size < 16384
    check(sky_map, 0.01)


def test_a_horizon(tmp_path):
    (tmp_path / "hills.csv").write_text("elevation_deg;azimuth_deg\n2,5;0\n7;180\n")
    np.testing.assert_array_equal(read_horizon(tmp_path / "hills.csv"), [[0, 180], [2.5, 7]])
