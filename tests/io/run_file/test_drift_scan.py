import numpy as np
import pytest

from jaxcal import InputError, read_run, simulate
from jaxcal.data import Instrument, beam_factor, made_up_scan
from jaxcal.io import write_simulation

SCAN = made_up_scan(2)
POLYNOMIAL = {"model.foreground": "linlog"}


@pytest.fixture(scope="module")
def run_file(tmp_path_factory):
    simulation = simulate(Instrument(drift_scan=SCAN, channels=128))
    return write_simulation(simulation, tmp_path_factory.mktemp("scan"))


def test_with_a_polynomial_the_beam_gives_the_correction_unless_one_is_stated(run_file):
    stated = {"skies.lst0.beam_correction": 1.0, "sky.bin": 4, "sky.beam.rotation_deg": 30}
    observation = read_run(run_file, POLYNOMIAL | stated).observation
    assert np.all(observation["lst0"].beam_correction == 1)
    sky, view = observation["lst1"], SCAN.views["lst1"].with_beam(SCAN.beam.turned(30))
    front = sky.front_end()
    expected = beam_factor(view, SCAN.sky_map, front.freq.ravel()).reshape(front.freq.shape)
    loss = sky.loss[:, None] + sky.bins.offsets["loss"]
    np.testing.assert_allclose(front.gain / loss, expected, rtol=1e-9)
    assert np.ptp(expected) > 0.01


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"skies.lst1.lst_hours": None}, "skies.lst1: the sky has no sidereal time"),
        ({"site": None}, "site.latitude_deg is missing"),
        ({"map": None}, "map.file is missing"),
        ({"sky.rotation_deg": 5}, "not both"),
        ({"sky.beam": "narrow.npz"}, "the beam does not cover the band: it spans 60 to 200 MHz"),
    ],
)
def test_refusals(run_file, overrides, message):
    beam = dict(np.load(run_file.parent / "beam.npz"))
    narrow = {"freq_mhz": beam["freq_mhz"][8:], "gain": beam["gain"][8:]}
    np.savez(run_file.parent / "narrow.npz", **beam | narrow)
    with pytest.raises(InputError, match=message):
        read_run(run_file, POLYNOMIAL | overrides)
