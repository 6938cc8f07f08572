import struct
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from jaxcal.errors import InputError
from jaxcal.io import read_reflection, read_spectrum

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")

FREQ = np.linspace(50, 100, 6)
Q = FREQ / 500
GAMMA = 0.2 * np.exp(-0.05j * FREQ)
SPECTRUM = {"freq_mhz": FREQ, "q": Q, "variance": Q * 1e-8}


def records(**fields):
    return np.rec.fromarrays(fields.values(), names=list(fields))


def hdf5(path, arrays, **attrs):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array).attrs.update(attrs)
    return path


def assert_is_the_spectrum(read):
    np.testing.assert_allclose([read.freq, read.values, read.variance], list(SPECTRUM.values()))


def test_records_in_hdf5_and_npz(tmp_path):
    table = records(**SPECTRUM, note=np.array([b"ok then"] * 6))
    assert_is_the_spectrum(read_spectrum(hdf5(tmp_path / "a.h5", {"lab/hot": table})))
    np.savez(tmp_path / "a.npz", table)
    assert_is_the_spectrum(read_spectrum(tmp_path / "a.npz"))


def test_a_group_chooses_among_tables_and_their_flags_apply(tmp_path):
    tables = {"hot": records(**SPECTRUM, flag=FREQ == 60), "cold": records(freq=FREQ, q=-Q)}
    path = hdf5(tmp_path / "a.h5", tables)
    with pytest.raises(InputError, match="`group`"):
        read_spectrum(path)
    np.testing.assert_array_equal(read_spectrum(path, group="hot").used, FREQ != 60)
    np.testing.assert_allclose(read_spectrum(path, group="cold").values, -Q)


@pytest.mark.parametrize(
    "attrs",
    [
        {"units": ["kHz", "mK"]},
        {"units": "kHz, mK"},
        {"freq_unit": "kHz", "tsky_units": "mK"},
        {"FIELD_0_UNIT": "kHz", "FIELD_1_UNIT": "mK"},
        {"freq_unit": "kHz", "unit": "mK"},
    ],
)
def test_the_units_of_fields(tmp_path, attrs):
    read = read_spectrum(hdf5(tmp_path / "a.h5", {"sky": records(freq=FREQ, tsky=Q)}, **attrs))
    np.testing.assert_allclose([read.freq, read.values], [FREQ / 1e3, Q / 1e3])


def test_the_units_of_an_astropy_table(tmp_path):
    from astropy.table import Table

    table = Table({"freq": FREQ, "tsky": Q}, units=["kHz", "mK"])
    table.write(tmp_path / "a.h5", path="sky", serialize_meta=True)
    read = read_spectrum(tmp_path / "a.h5")
    np.testing.assert_allclose([read.freq, read.values], [FREQ / 1e3, Q / 1e3])


def test_a_record_for_each_time(tmp_path):
    rows = np.zeros(3, [("cycle", int), ("q", float, 6)])
    rows["q"] = np.outer([0.9, 1, 1.1], Q)
    read = read_spectrum(hdf5(tmp_path / "a.h5", {"freq_mhz": FREQ, "cycles": rows}))
    np.testing.assert_allclose(read.samples, rows["q"])


def test_a_record_for_each_time_and_channel(tmp_path):
    times = 1772445600 + np.arange(3)
    samples = np.outer([0.9, 1, 1.1], Q)
    rows = records(time=times.repeat(6), freq_mhz=np.tile(FREQ, 3), q=samples.ravel())
    read = read_spectrum(hdf5(tmp_path / "a.h5", {"waterfall": rows}))
    np.testing.assert_allclose(read.samples, samples)
    np.testing.assert_array_equal(read.times, times)


def test_reflections_in_records(tmp_path):
    whole = {"sweep": records(freq_mhz=FREQ, real=GAMMA.real, imag=GAMMA.imag)}
    parts = {"freq_mhz": FREQ, "s11": records(Re=GAMMA.real, Im=GAMMA.imag)}
    for arrays in (whole, parts):
        np.testing.assert_allclose(read_reflection(hdf5(tmp_path / "a.h5", arrays)).s11, GAMMA)


@pytest.mark.parametrize(
    "options", [{}, {"do_compression": True}, {"oned_as": "column"}, {"format": "4"}]
)
def test_matlab(tmp_path, options):
    path = tmp_path / "hot.mat"
    savemat(path, SPECTRUM | {"s11": GAMMA, "title": "the hot load"}, **options)
    assert_is_the_spectrum(read_spectrum(path))
    np.testing.assert_allclose(read_reflection(path, columns=["s11"]).s11, GAMMA)


def test_matlabs_structs_are_groups(tmp_path):
    cold = {"freq": FREQ, "freq_unit": "kHz", "q": -Q, "notes": np.array(["a", 1], object)}
    savemat(tmp_path / "a.mat", {"lab": {"hot": SPECTRUM, "cold": cold}})
    assert_is_the_spectrum(read_spectrum(tmp_path / "a.mat", group="hot"))
    np.testing.assert_allclose(read_spectrum(tmp_path / "a.mat", group="cold").freq, FREQ / 1e3)


def test_matlab_7_3_has_its_axes_reversed(tmp_path):
    path = tmp_path / "a.mat"
    samples = np.outer(np.linspace(0.9, 1.1, 6), Q)
    with h5py.File(path, "w", userblock_size=512) as file:
        file["freq"] = FREQ[:, None]
        file["freq_unit"] = np.array([[ord(letter)] for letter in "kHz"], "u2")
        file["freq_unit"].attrs["MATLAB_class"] = np.bytes_("char")
        file["q"] = samples.T
        file["s11"] = records(real=GAMMA.real, imag=GAMMA.imag)[:, None]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    read = read_spectrum(path)
    np.testing.assert_allclose(read.freq, FREQ / 1e3)
    np.testing.assert_allclose(read.samples, samples)
    np.testing.assert_allclose(read_reflection(path, columns=["s11"]).s11, GAMMA)


def test_matlabs_limit_applies_once_unpacked(tmp_path):
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    (tmp_path / "a.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(InputError, match="once unpacked, is over the limit"):
        read_spectrum(tmp_path / "a.mat")
