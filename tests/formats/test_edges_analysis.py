"""Files that edges-analysis 8.5.1 wrote, against what it reads from them."""

import shutil
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest

from jaxcal import Sky, apply
from jaxcal.data import local_sidereal_time
from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files
from jaxcal.formats.keys import CableFile
from jaxcal.formats.notes import recording
from jaxcal.formats.reflections.cables import read_two_port
from jaxcal.io import read_calibration, read_reflection, read_run, read_spectrum
from jaxcal.physics import calibrate
from jaxcal.workflow import load_calibration

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("edges")
    with zipfile.ZipFile(Path(__file__).parent / "edges-analysis/samples.zip") as archive:
        archive.extractall(path)
    return path


@pytest.fixture(scope="module")
def expected(folder):
    with np.load(folder / "expected.npz") as arrays:
        return dict(arrays)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("raw", {}),
        ("q", {}),
        ("nominal", {"t_load": 300, "t_ns": 1000}),
        ("pols", {"columns": ["YY"]}),
    ],
)
def test_time_samples_keep_every_flag_and_count(folder, expected, name, keys):
    spectrum = read_spectrum(folder / f"{name}.gsh5", **keys)
    assert spectrum.unit == "q"
    np.testing.assert_allclose(spectrum.freq, expected["freq"])
    np.testing.assert_allclose(spectrum.samples, expected["samples"], rtol=1e-12)
    np.testing.assert_allclose(spectrum.values, expected["mean"], rtol=1e-12)
    assert np.flatnonzero(~spectrum.used).tolist() == [10]


def test_each_set_of_flags_is_counted(folder):
    with recording() as notes:
        read_spectrum(path := folder / "raw.gsh5")
    for count, flag in ((24, "'sun'"), (12, "'fm'"), (3, "'rfi'"), (1, "'adc' of internal_load")):
        assert f"{count} of 288 samples flagged where flag {flag} is set" in notes[path]


def test_averages_and_temperatures(folder, expected):
    mean, sky = (read_spectrum(folder / f"{name}.gsh5") for name in ("mean", "sky"))
    assert (mean.variance, sky.unit) == (None, "K")
    np.testing.assert_allclose(mean.values, expected["mean"], rtol=1e-12)
    np.testing.assert_allclose(sky.values, expected["sky"], rtol=1e-12)


def test_a_mean_joins_samples_by_its_count(folder, expected):
    both = read_spectrum([folder / "mean.gsh5", folder / "raw.gsh5"])
    np.testing.assert_allclose(both.values, expected["mean"], rtol=1e-12)
    assert len(both.samples) == 13


@pytest.mark.parametrize(
    ("name", "group"), [("load.gsh5", None), ("source.h5", None), ("observation.h5", "ambient")]
)
def test_cached_load_spectra(folder, expected, name, group):
    spectrum = read_spectrum(folder / name, group=group)
    used = spectrum.used
    assert np.flatnonzero(~used).tolist() == [10, 23]
    np.testing.assert_allclose(spectrum.values[used], expected["mean"][used], rtol=1e-12)
    np.testing.assert_allclose(spectrum.variance[used], expected["load_variance"][used], rtol=1e-12)


def test_reflections_and_two_ports(folder, expected):
    s11, receiver = expected["s11"], expected["receiver"]
    for name, group, truth in [
        ("s11.h5", None, s11),
        ("source.h5", None, s11),
        ("calibrator.h5", None, receiver),
        ("observation.h5", "receiver", receiver),
        ("observation.h5", "loads/ambient", s11 / 2),
    ]:
        reflection = read_reflection(folder / name, group=group)
        np.testing.assert_allclose(reflection.freq, expected["freq"])
        np.testing.assert_array_equal(reflection.s11, truth)
    cable = read_two_port(CableFile(file="cable.h5"), Files(folder))
    np.testing.assert_allclose(
        [cable.s11, cable.s12s21, cable.s22], [0.01 * s11, 9 * s11**2, 0.02 * s11]
    )


def test_a_calibrator_gives_the_same_temperatures(folder, expected):
    curves = read_calibration(folder / "calibrator.h5").curves(expected["freq"])
    kelvin = calibrate(np.full(24, 0.2), curves, expected["s11"], expected["receiver"])
    np.testing.assert_allclose(kelvin, expected["calibrated"], rtol=1e-10)


@pytest.mark.filterwarnings("ignore::jaxcal.errors.InputWarning")
def test_a_run_from_one_observation(folder, expected):
    (folder / "run.toml").write_text("""
        band = { min_mhz = 50, max_mhz = 100 }
        receiver.s11 = "calibrator.h5"
        [sources.ambient]
        role = "load"
        spectrum = "load.gsh5"
        temperature = "load.gsh5"
        s11 = "s11.h5"
        [sources.hot]
        role = "load"
        spectrum = { file = "observation.h5", group = "hot_load" }
        temperature = { file = "observation.h5", group = "hot_load" }
        s11 = { file = "observation.h5", group = "hot_load" }
        loss = { file = "observation.h5", group = "hot_load" }
        loss_temperature = 200
    """)
    ambient, hot = read_run(folder / "run.toml").observation.sources
    used = np.isfinite(hot.variance)
    np.testing.assert_allclose(ambient.temperature, 296.5)
    np.testing.assert_allclose(hot.loss[used], 1 - expected["freq"][used] / 1e4)
    np.testing.assert_allclose(hot.s11[used], expected["s11"][used])


def test_what_is_ambiguous_is_refused_with_its_key(folder, tmp_path):
    for read, name, message in [
        (read_spectrum, "pols.gsh5", "one of xx, yy with `columns`"),
        (read_spectrum, "observation.h5", "`group` from: .*ambient"),
        (read_reflection, "observation.h5", "`group` from: .*receiver"),
    ]:
        with pytest.raises(InputError, match=message):
            read(folder / name)
    with pytest.warns(InputWarning, match="not calibrated"):
        read_spectrum(folder / "nominal.gsh5")
    with h5py.File(path := shutil.copy(folder / "q.gsh5", tmp_path), "r+") as file:
        del file["data/flags/sun/data"]
    with pytest.raises(InputError, match="flags 'sun' are not stored as plain arrays"):
        read_spectrum(path)


def test_a_calibrator_is_applied_with_its_own_receiver(folder, expected):
    sky = Sky(expected["freq"], 0.2, 1e-8, expected["s11"])
    kelvin = apply(load_calibration(folder / "calibrator.h5"), sky).temperature
    np.testing.assert_allclose(kelvin, expected["calibrated"], rtol=1e-8)


def test_gsdata_keep_their_times_and_lsts(folder):
    cycles, mean = (read_spectrum(folder / f"{name}.gsh5") for name in ("raw", "mean"))
    assert cycles.times[0] == pytest.approx((2459000.5 - 2440587.5) * 86400, abs=1e-3)
    np.testing.assert_allclose(np.diff(cycles.times), 39, atol=1e-3)
    # The file's LSTs are astropy's.
    np.testing.assert_allclose(
        local_sidereal_time(cycles.times, 116.6055), cycles.lst_hours, atol=1e-3
    )
    assert mean.time[0] <= cycles.times[0] + 1e-3 and cycles.times[-1] <= mean.time[1]
