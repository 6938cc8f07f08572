import numpy as np
import pytest

from jaxcal.data import (
    Site,
    SkyMap,
    View,
    antenna_temperature,
    elevation_deg,
    local_sidereal_time,
    made_up_scan,
)
from jaxcal.data.season.ephemeris import julian_year, precession
from jaxcal.physics.sphere import unit_vectors

coordinates = pytest.importorskip("astropy.coordinates")
from astropy import units  # noqa: E402
from astropy.time import Time  # noqa: E402
from astropy.utils import data, iers  # noqa: E402

# From 2001 to 2023, for which astropy brings its own table of the Earth's rotation.
TIMES = np.random.default_rng(0).uniform(1e9, 1.68e9, 60)
SITES = [(-26.7, 116.6), (79.4, -90.7), (0.0, 350.0)]


@pytest.fixture(autouse=True)
def no_downloads():
    with iers.conf.set_temp("auto_download", False), data.conf.set_temp("allow_internet", False):
        yield


@pytest.mark.parametrize("latitude, longitude", SITES)
def test_lst_sun_and_moon_agree_with_astropy(latitude, longitude):
    place = coordinates.EarthLocation(lon=longitude * units.deg, lat=latitude * units.deg)
    time = Time(TIMES, format="unix", location=place)
    difference = local_sidereal_time(TIMES, longitude) - time.sidereal_time("apparent").hour
    assert 15 * abs((difference + 12) % 24 - 12).max() < 0.01
    for body in ("sun", "moon"):
        seen = coordinates.get_body(body, time).transform_to(
            coordinates.AltAz(obstime=time, location=place)
        )
        found = elevation_deg(body, TIMES, latitude, longitude)
        np.testing.assert_allclose(found, seen.alt.deg, rtol=0, atol=0.02)


def test_the_epoch_of_a_time_is_astropys():
    assert julian_year(TIMES) == pytest.approx(Time(TIMES, format="unix").jyear, abs=1e-5)


def test_a_map_is_precessed_as_astropy_does():
    scan = made_up_scan()
    sky = scan.sky_map
    place = coordinates.SkyCoord(sky.ra_deg, sky.dec_deg, unit="deg", frame="fk5")
    moved = place.transform_to(coordinates.FK5(equinox="J2026.0"))
    error = sky.directions @ precession(2026.0).T - unit_vectors(moved.ra.deg, moved.dec.deg)
    assert np.degrees(np.linalg.norm(error, axis=1)).max() < 1e-4
    of_date = SkyMap(moved.ra.deg, moved.dec.deg, sky.temperature, 408)
    truth, dated, undated = (
        antenna_temperature(View(scan.beam, Site(-26.7, epoch=epoch), 15.0), given, [75.0])
        for given, epoch in ((of_date, None), (sky, 2026), (sky, None))
    )
    assert abs(dated - truth) < 0.01 and abs(undated - truth) > 5


def test_a_view_of_samples_weights_each_lst_as_they_do():
    scan = made_up_scan()
    rng = np.random.default_rng(1)
    hours = (23 + 2 * rng.beta(1, 3, 40)) % 24
    weights = rng.uniform(size=40)
    each = [antenna_temperature(View(scan.beam, scan.site, h), scan.sky_map, [75.0]) for h in hours]
    view = View.of_samples(scan.beam, scan.site, hours, weights)
    even = View(scan.beam, scan.site, view.lst_hours)
    truth = np.average(each, axis=0, weights=weights)
    assert len(view.nodes) <= 5 and view.lst_hours[0] > 23 and view.lst_hours[1] < 1
    assert abs(antenna_temperature(view, scan.sky_map, [75.0]) - truth) < 0.05
    assert abs(antenna_temperature(even, scan.sky_map, [75.0]) - truth) > 5
