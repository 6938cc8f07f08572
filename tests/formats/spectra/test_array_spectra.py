import h5py
import numpy as np
import pytest

from jaxcal.errors import InputError, InputWarning
from jaxcal.io import read_reflection, read_spectrum
from tests.formats.spectra.test_binary_readers import FREQ, save

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")
KELVIN, PLACE = 300 + FREQ, np.arange(FREQ.size)


@pytest.fixture(params=["a.npz", "a.h5"])
def path(request, tmp_path):
    return tmp_path / request.param


@pytest.mark.parametrize(
    "arrays",
    [
        {"t_sky_mk": 1e3 * KELVIN, "sigma_mk": 500 + 0 * FREQ},
        {"tsky": 1e3 * KELVIN, "tsky_unit": "mK", "variance": 25e4},
        {"spectrum": 1e3 * KELVIN, "units": "mK", "sigma_k": 0.5},
        {"temperature (degC)": KELVIN - 273.15, "ivar": 4 + 0 * FREQ},
        {"tsky": KELVIN, "tsky_err": 0.5 + 0 * FREQ},
        {"tsky": KELVIN, "variance": 1 + 0 * FREQ, "n_integrations": 4},
    ],
    ids=lambda arrays: "+".join(arrays),
)
def test_units_in_names_and_beside_arrays(path, arrays):
    spectrum = read_spectrum(save(path, nu=FREQ / 1e3, nu_unit="GHz", **arrays))
    assert spectrum.unit == "K"
    np.testing.assert_allclose(spectrum.freq, FREQ)
    np.testing.assert_allclose(spectrum.values, KELVIN)
    np.testing.assert_allclose(spectrum.variance, 0.25)


def test_attributes_give_units_packing_and_missing_values(tmp_path):
    packed = np.where(PLACE == 5, -999, PLACE).astype("i2")
    with h5py.File(path := save(tmp_path / "a.h5", freq=FREQ, spectrum=packed), "r+") as file:
        file["spectrum"].attrs.update(Units=b"mK", scale_factor=2, add_offset=7, _FillValue=-999)
    expected = np.where(PLACE == 5, np.nan, (2 * PLACE + 7) / 1e3)
    np.testing.assert_allclose(read_spectrum(path).values, expected)
    for unit, outcome in (("ohm", pytest.raises(InputError)), ("furlong", pytest.warns())):
        with h5py.File(path, "r+") as file:
            file["spectrum"].attrs["Units"] = unit
        with outcome:
            read_spectrum(path)


def test_powers_in_dbm(path):
    dbm = [10 * np.log10(power + 0 * FREQ) - 80 for power in (2, 1, 5)]
    names = ("p_source", "p_load", "p_noise_source")
    save(path, freq=FREQ, **{f"{name}_dBm": p for name, p in zip(names, dbm, strict=True)})
    np.testing.assert_allclose(read_spectrum(path).values, 0.25)
    save(path, freq=FREQ, **dict(zip(names, dbm, strict=True)))
    np.testing.assert_allclose(read_spectrum(path, unit="dBm").values, 0.25)
    with pytest.raises(InputError, match='unit = "dBm"'):
        read_spectrum(path)


def test_every_flag_applies_in_its_own_sense(path):
    marks = {"weights": PLACE != 1, "flags": PLACE == 2, "valid": PLACE != 3}
    marks |= {"nsamples": 9 * (PLACE != 4), "rfi_flag": PLACE == 5, "masks/other": PLACE < 0}
    marks |= {"hot": FREQ, "hot_flags": PLACE == 6, "n_flagged": PLACE, "mine": PLACE == 7}
    save(path, freq=FREQ, q=FREQ / 100, **marks)
    assert np.flatnonzero(~read_spectrum(path).used).tolist() == [1, 2, 3, 4, 5]
    chosen = read_spectrum(path, columns=["hot"], flags="mine", weights="flags")
    assert np.flatnonzero(~chosen.used).tolist() == [1, 2, 3, 4, 5, 6, 7]


def test_a_mask_does_not_say_its_sense(path):
    with pytest.warns(InputWarning, match="'mask' is not zero are flagged"):
        assert read_spectrum(save(path, freq=FREQ, q=FREQ, mask=PLACE < 9)).used.sum() == 191
    with pytest.raises(InputError, match='weights = "mask" if zero is bad'):
        read_spectrum(save(path, freq=FREQ, q=FREQ, mask=PLACE >= 9))
    assert read_spectrum(path, weights="mask").used.sum() == 191


def test_flags_along_each_axis_and_counts_as_weights(path):
    rng = np.random.default_rng(0)
    count = rng.integers(0, 9, (150, FREQ.size))
    q = rng.normal(size=count.shape) / np.sqrt(np.maximum(count, 1e-9))
    q[7] = q[:, 3] = 1e6
    marks = {"flags/time": np.arange(150) == 7, "flags/freq": PLACE == 3}
    spectrum = read_spectrum(save(path, freq=FREQ, q=q, nsamples=count.T, **marks))
    count[7], used = 0, PLACE != 3
    np.testing.assert_array_equal(spectrum.used, used)
    np.testing.assert_allclose(spectrum.values[used], np.average(q, 0, count)[used], atol=1e-14)
    assert np.mean((spectrum.variance * count.sum(axis=0))[used]) == pytest.approx(1, abs=0.03)


def test_a_variance_beside_time_samples(path):
    save(path, freq=FREQ, q=np.ones((4, FREQ.size)), variance=FREQ)
    np.testing.assert_allclose(read_spectrum(path).variance, FREQ)
    np.testing.assert_allclose(read_spectrum(path, variance_of="sample").variance, FREQ / 4)


def test_reflections_in_arrays(path):
    s11 = 0.3 * np.exp(-0.05j * FREQ)
    polar = {"s11_db": 20 * np.log10(abs(s11)), "s11_phase_rad": np.angle(s11)}
    ohms = 50 * (1 + s11) / (1 - s11)
    for arrays, keys in [
        ({"s11": s11}, {}),
        ({"a": 0 * s11, "b": s11}, {"columns": ["b"]}),
        (polar, {}),
        ({"s": s11[:, None, None] * np.array([[0.5, 1], [1, 1]])}, {"port": 2}),
        ({"s11": (ohms - 75) / (ohms + 75), "z0": 75}, {}),
    ]:
        save(path, freq_hz=1e6 * FREQ, flags=PLACE == 0, **arrays)
        np.testing.assert_allclose(read_reflection(path, **keys).s11, s11[1:])
