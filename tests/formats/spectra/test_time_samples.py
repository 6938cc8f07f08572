import h5py
import numpy as np
import pytest

from jaxcal.errors import InputError
from jaxcal.formats.files import Files
from jaxcal.formats.keys import SpectrumFile
from jaxcal.formats.spectra.read import load_samples
from jaxcal.io import read_spectrum
from jaxcal.io.run_file.schema import BandKeys, SkyKeys
from jaxcal.io.run_file.skies.season import grouped_skies
from tests.formats.spectra.test_binary_readers import FREQ, save

RNG = np.random.default_rng(0)
WEIGHTS = RNG.integers(0, 9, (131, FREQ.size)).astype("f4")
WEIGHTS[:10] = 0
Q = 1e6 + RNG.normal(size=WEIGHTS.shape)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr("jaxcal.formats.arrays.array_pieces.PIECE_VALUES", 1500)
    monkeypatch.setattr("jaxcal.formats.spectra.time_samples.MOST_KEPT", 10_000)


def chunked(path, **arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array, chunks=(len(array), 3)[: array.ndim])


LAYOUTS = {
    "plain.h5": (save, np.asarray),
    "turned.h5": (save, np.transpose),
    "padded.h5": (save, lambda array: array.T[None, :, None]),
    "tall.h5": (chunked, np.asarray),
    "plain.npz": (np.savez_compressed, np.asarray),
    "fortran.npz": (save, np.asfortranarray),
    "turned.npz": (save, lambda array: array.T.copy()),
    "big-endian.npz": (save, lambda array: array.astype(">f8")),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_pieces_give_the_mean_of_all_however_they_are_stored(tmp_path, name):
    write, arrange = LAYOUTS[name]
    write(tmp_path / name, freq=FREQ, q=arrange(Q), weights=arrange(WEIGHTS))
    spectrum = read_spectrum(tmp_path / name)
    mean, count = np.average(Q, 0, WEIGHTS), np.count_nonzero(WEIGHTS, axis=0)
    variance = np.average((Q - mean) ** 2, 0, WEIGHTS) / (count - 1)
    np.testing.assert_allclose(spectrum.values, mean, rtol=1e-14)
    np.testing.assert_allclose(spectrum.variance[count >= 100], variance[count >= 100], rtol=1e-8)
    np.testing.assert_array_equal(spectrum.samples, np.where(WEIGHTS > 0, Q, np.nan)[::3])


def test_samples_that_were_never_written_are_refused(tmp_path):
    with h5py.File(save(tmp_path / "a.h5", freq=FREQ), "r+") as file:
        file.create_dataset("q", (256, FREQ.size), "f4", chunks=True)
    with pytest.raises(InputError, match=r"a\.h5: the variance must be positive"):
        read_spectrum(tmp_path / "a.h5").within((50, 100))


def test_groups_of_joined_files_use_every_sample_and_its_weight(tmp_path):
    for name, rows in (("a.h5", slice(50)), ("b.npz", slice(50, None))):
        save(tmp_path / name, freq=FREQ, spectrum=Q[rows], weights=WEIGHTS[rows])
    keys = SpectrumFile(file=["a.h5", "b.npz"], t_load=1e6, t_ns=2)
    samples = load_samples(keys, Files(tmp_path))
    band = BandKeys(min_mhz=1, max_mhz=1000)
    groups = grouped_skies("sky", SkyKeys(spectrum=keys, groups=4), samples, band, None)[0].values()
    for group, rows in zip(groups, np.array_split(np.arange(131), 4), strict=True):
        truth = np.average(Q[rows] - 1e6, 0, WEIGHTS[rows]) / 2
        np.testing.assert_allclose(group.values, truth, atol=1e-12)


def test_a_file_for_each_position_gives_each_cycle_its_ratio(tmp_path):
    gain, q = np.linspace(1, 2, 131)[:, None], Q - 1e6
    powers = {"source": 9 + q, "load": 9 + 0 * q, "noise_source": 10 + 0 * q}
    paths = {k: save(tmp_path / f"{k}.h5", freq=FREQ, power=gain * p) for k, p in powers.items()}
    np.testing.assert_allclose(read_spectrum(paths, unit="W").values, q.mean(axis=0), atol=1e-12)


def test_bursts_are_flagged_when_asked(tmp_path):
    hit = Q.copy()
    hit[40, 17] += 1e4
    hit[90, 100:140] += 50
    path = save(tmp_path / "a.h5", freq=FREQ, q=hit)
    assert abs(read_spectrum(path).values - Q.mean(axis=0)).max() > 70
    spectrum = read_spectrum(path, flag_sigma=6)
    np.testing.assert_allclose(spectrum.values, Q.mean(axis=0), rtol=0, atol=0.05)
    np.testing.assert_allclose(spectrum.variance, Q.var(axis=0) / 130, rtol=0.15)
    with pytest.raises(InputError, match="holds no time samples"):
        read_spectrum(save(path, freq=FREQ, q=Q[0]), flag_sigma=6)
