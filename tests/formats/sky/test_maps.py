import numpy as np
import pytest

from jaxcal import InputError
from jaxcal.errors import InputWarning
from jaxcal.io import read_horizon, read_map
from jaxcal.physics.sphere import even_directions, unit_vectors

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")


def kelvin(ra, dec):
    return 100 + 30 * unit_vectors(ra, dec) @ unit_vectors(50.0, 20.0)


def check(sky_map, tolerance):
    expected = kelvin(sky_map.ra_deg, sky_map.dec_deg)
    np.testing.assert_allclose(sky_map.temperature, expected, atol=tolerance)


def healpix(path, nside=8, order="ring", frame="galactic", holes=(), unit="K", **header):
    fits = pytest.importorskip("astropy.io.fits")
    grid = pytest.importorskip("astropy_healpix").HEALPix(nside, order, frame)
    where = grid.healpix_to_skycoord(np.arange(grid.npix)).icrs
    values = kelvin(where.ra.deg, where.dec.deg) * {"m": 1e3, "u": 1e6}.get(unit[0], 1)
    values[: len(holes)] = holes
    column = fits.Column("TEMPERATURE", "64E", unit, array=values.reshape(-1, 64))
    table = fits.BinTableHDU.from_columns([column])
    table.header.update({"ORDERING": order.upper(), "NSIDE": nside} | header)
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


@pytest.mark.parametrize(
    "unit",
    ["TCMB", "TRJ", "K_CMB", "Kcmb", "Kelvin", "uK_RJ", "mK,thermodynamic", "Tb (K)", "deg K"],
)
def test_any_spelling_of_kelvin(unit, tmp_path):
    check(read_map(healpix(tmp_path / "a.fits", 4, unit=unit, COORDSYS="G"), 408), 1e-3)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"unit": "MJysr", "COORDSYS": "G"}, "must be a temperature"),
        ({"unit": "K km/s", "COORDSYS": "G"}, "must be a temperature"),
        ({"COORDSYS": "G", "SKYCOORD": "CEL"}, "statements conflict.*set the map's frame"),
        ({"COORDSYS": "SGAL"}, "COORDSYS = SGAL.*set the map's frame"),
        ({"COORDSYS": "C", "EQUINOX": 1950.0}, "coordinates of 1950"),
        ({"COORDSYS": "G", "ORDERING": "NUNIQ"}, "set the map's ordering"),
        ({"COORDSYS": "G", "PIXTYPE": "CAR"}, "PIXTYPE"),
        ({"COORDSYS": "G", "NSIDE": 2**20}, "over the limit of 8,192"),
    ],
)
def test_statements_that_cannot_be_obeyed(header, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_map(healpix(tmp_path / "a.fits", 4, **header), 408)


@pytest.mark.parametrize("key", ["COORDSYS", "SKYCOORD"])
def test_a_frame_in_the_primary_header_counts(key, tmp_path):
    path = healpix(tmp_path / "a.fits", 4, frame="icrs")
    pytest.importorskip("astropy.io.fits").setval(path, key, value="CEL", ext=0)
    check(read_map(path, 408), 1e-3)
    with pytest.raises(InputError, match="says that it is equatorial"):
        read_map(path, 408, frame="galactic")


@pytest.mark.parametrize("nside", [8, 64])
@pytest.mark.parametrize(("true", "stated"), [("nested", "RING"), ("ring", "NESTED")])
def test_a_wrong_ordering_is_noticed_and_can_be_overruled(nside, true, stated, tmp_path):
    path = healpix(tmp_path / "a.fits", nside, true, COORDSYS="G", ORDERING=stated)
    with pytest.warns(InputWarning, match=f"far smoother as {true.upper()}"):
        read_map(path, 408)
    check(read_map(path, 408, ordering=true), 0.1)


def ring_centres(nside):
    """Equations 2 to 9 of Górski et al. (2005), ring by ring."""
    for ring in range(1, 4 * nside):
        from_pole = min(ring, 4 * nside - ring, nside)
        cap = np.sign(2 * nside - ring) * (1 - from_pole**2 / (3 * nside**2))
        z = cap if from_pole < nside else 4 / 3 - 2 * ring / (3 * nside)
        shift = 0.5 if from_pole < nside or (ring - nside) % 2 == 0 else 0.0
        ra = 90 * (np.arange(4 * from_pole) + shift) / from_pole
        yield np.c_[ra, np.degrees(np.arcsin(z)) + 0 * ra]


@pytest.mark.parametrize(("nside", "tolerance"), [(3, 1e-6), (6, 1e-6), (48, 0.01), (75, 0.3)])
def test_a_ring_map_of_any_size_as_npy(nside, tolerance, tmp_path):
    pytest.importorskip("astropy_healpix")
    np.save(tmp_path / "a.npy", kelvin(*np.vstack(list(ring_centres(nside))).T))
    check(read_map(tmp_path / "a.npy", 408, frame="equatorial"), tolerance)


def test_a_npy_file_states_no_ordering_and_is_never_unpickled(tmp_path):
    pytest.importorskip("astropy_healpix")
    np.save(tmp_path / "a.npy", kelvin(*np.vstack(list(ring_centres(4))).T))
    with pytest.warns(InputWarning, match="states no ordering"):
        check(read_map(tmp_path / "a.npy", 408, frame="equatorial"), 1e-6)
    for array, message in [(np.ones((4, 48)), "choose one"), (np.array([{}] * 12), "no array of")]:
        np.save(tmp_path / "b.npy", array)
        with pytest.raises(InputError, match=message):
            read_map(tmp_path / "b.npy", 408, frame="galactic")


def check_areas(sky_map):
    """Over a sphere, the mean of each direction cosine is 0, and that of its square is 1/3."""
    for power, mean in ((1, 0), (2, 1 / 3)):
        found = np.average(sky_map.directions**power, axis=0, weights=sky_map.area)
        np.testing.assert_allclose(found, mean, atol=3e-3)


@pytest.mark.parametrize(
    ("ra", "dec"),
    [
        (np.arange(0, 360, 10), np.arange(-85, 90, 10)),
        (np.arange(-180, 181, 10), np.arange(-90, 91, 5)),
        (np.arange(0, 360, 10), np.degrees(np.arcsin(np.arange(-0.975, 1, 0.05)))),
    ],
)
def test_a_table_on_a_grid_is_weighted_by_area(ra, dec, tmp_path):
    ra, dec = (each.ravel() for each in np.meshgrid(ra, dec))
    rows = np.c_[ra, dec, kelvin(ra, dec)]
    np.savetxt(tmp_path / "a.csv", rows, "%.6f", ",", header="ra,dec,temperature", comments="")
    check_areas(read_map(tmp_path / "a.csv", 408))


@pytest.mark.parametrize(("projection", "centre"), [("CAR", 36.5), ("CAR", 1), ("AIT", 36.5)])
def test_an_image_is_read_by_its_projection_whatever_its_ordering(projection, centre, tmp_path):
    fits = pytest.importorskip("astropy.io.fits")
    from astropy.wcs import WCS

    header = fits.Header({"CTYPE1": f"RA---{projection}", "CTYPE2": f"DEC--{projection}"})
    header.update(CRPIX1=centre, CRPIX2=18.5, CDELT1=-5, CDELT2=5, BUNIT="K", ORDERING="RING")
    y, x = np.indices((36, 72))
    ra, dec = -5 * (x + 1 - centre), 5 * (y - 17.5)
    if projection == "AIT":
        ra, dec = WCS(header).all_pix2world(x, y, 0)
    fits.writeto(tmp_path / "a.fits", kelvin(ra, dec), header)
    sky_map = read_map(tmp_path / "a.fits", 408)
    check(sky_map, 1e-6)
    if projection == "CAR":
        check_areas(sky_map)


def test_a_tables_comments_may_give_its_frequency_and_frame(tmp_path):
    ra, dec = even_directions(100)
    header = "Frequency: 408 MHz\nCOORDSYS = C\nlon lat T_mK"
    np.savetxt(tmp_path / "a.txt", np.c_[ra, dec, 1e3 * kelvin(ra, dec)], header=header)
    check(read_map(tmp_path / "a.txt", 408), 1e-6)


def test_maps_in_the_two_orderings_give_their_pixels_in_one_order(tmp_path):
    paths = [
        healpix(tmp_path / f"{each}.fits", 4, each, COORDSYS="G") for each in ("ring", "nested")
    ]
    ring, nested = (read_map(path, 408) for path in paths)
    np.testing.assert_array_equal(ring.temperature, nested.temperature)
