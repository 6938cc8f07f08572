import h5py
import numpy as np
import pytest

from jaxcal.errors import InputError, InputWarning
from jaxcal.io import read_spectrum

FREQ = np.linspace(50, 100, 200)


def save(path, **arrays):
    if path.suffix == ".npz":
        np.savez(path, **arrays)
    else:
        with h5py.File(path, "w") as file:
            file.update(arrays)
    return path


@pytest.mark.parametrize("name", ["a.npz", "a.h5", "A.HDF5"])
@pytest.mark.parametrize("transposed", [False, True])
def test_time_samples_with_flags(tmp_path, name, transposed):
    rng = np.random.default_rng(0)
    flags = rng.random((150, FREQ.size)) < 0.1
    q = np.ma.array(np.where(flags, 1e9, rng.normal(size=flags.shape)), mask=flags)
    arrays = {"q": q.data[:, ::-1], "flags": flags[:, ::-1]}
    arrays = {key: array.T if transposed else array for key, array in arrays.items()}
    spectrum = read_spectrum(save(tmp_path / name, freq_hz=FREQ[::-1] * 1e6, **arrays))
    np.testing.assert_allclose(spectrum.freq, FREQ)
    np.testing.assert_allclose(spectrum.values, q.mean(axis=0), atol=1e-14)
    np.testing.assert_allclose(spectrum.variance, q.var(axis=0, ddof=1) / q.count(axis=0))


def test_few_samples_still_give_usable_weights(tmp_path):
    freq, rng = np.linspace(50, 100, 4000), np.random.default_rng(1)
    paths = [
        save(tmp_path / f"{i}.npz", freq=freq, p0=1 + 4 * q, p1=1 + 0 * q, p2=5 + 0 * q)
        for i, q in enumerate(rng.normal(size=(2, 2, freq.size)))
    ]
    spectrum = read_spectrum(paths)
    assert spectrum.samples.shape == (4, freq.size)
    # Each channel's own scatter would give 3, the mean of Student's t² with three degrees.
    assert np.mean(spectrum.values**2 / spectrum.variance) == pytest.approx(1, abs=0.1)


def test_a_group_is_chosen_by_name(tmp_path):
    arrays = {"freq": FREQ, "a/q": FREQ, "a/variance": FREQ, "b/q": 0 * FREQ}
    path = save(tmp_path / "a.h5", **arrays, **{"b/variance": 6 + 0 * FREQ, "b/n_integrations": 3})
    assert np.all(read_spectrum(path, columns=["b/q"]).variance == 2)
    with pytest.raises(InputError, match="several arrays named 'q'"):
        read_spectrum(path)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_unpickled(tmp_path):
    path = save(tmp_path / "a.npz", freq=FREQ, q=np.array([Trap(tmp_path / "sprung")]))
    with pytest.raises(InputError, match="never unpickled"):
        read_spectrum(path)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("name", ["a.npz", "a.h5"])
def test_damaged_or_misshapen_files(tmp_path, name):
    path = save(tmp_path / name, freq=FREQ, q=FREQ[1:])
    with pytest.raises(InputError, match=rf"{name}: q has shape \(199,\)"):
        read_spectrum(path)
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(InputError, match=f"{name} is damaged"):
        read_spectrum(path)


def test_a_huge_array_is_refused_unread(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["freq"] = FREQ
        file.create_dataset("q", (10**10, FREQ.size), float, chunks=(1, FREQ.size))
    with pytest.raises(InputError, match="over the limit"):
        read_spectrum(tmp_path / "a.h5")


@pytest.fixture(scope="module")
def acq_bytes(tmp_path_factory):
    """Three cycles of 64 channels, with q = 0.25, 0.5 and 0.75, from read-acq's own writer."""
    read_acq = pytest.importorskip("read_acq")
    path = tmp_path_factory.mktemp("acq") / "a.acq"
    powers = np.array([[2, 3, 4], [1, 1, 1], [5, 5, 5]])[..., None] * np.full(64, 1e-9)
    meta = {"temperature": 0, "nblk": 100, "nfreq": 64, "freq_min": 0.0, "freq_max": 200.0}
    meta |= {"freq_res": 3.125, "resolution": 3.125}
    times = np.full((3, 3), "2023:070:12:43:06")
    extra = {
        "adcmax": np.zeros((3, 3)),
        "adcmin": np.zeros((3, 3)),
        "data_drops": np.zeros((3, 3), int),
    }
    read_acq.encode(path, list(powers), meta, extra | {"times": times})
    return path.read_bytes()


@pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")
def test_acq(tmp_path, acq_bytes):
    (tmp_path / "a.ACQ").write_bytes(acq_bytes.replace(b"\n", "\n;--site: Mön\n".encode(), 1))
    spectrum = read_spectrum(tmp_path / "a.ACQ").within((50, 100))
    np.testing.assert_allclose(spectrum.freq, np.linspace(50, 100, 17))
    np.testing.assert_allclose(spectrum.values, 0.5, rtol=1e-4)
    np.testing.assert_allclose(spectrum.variance, 0.25**2 / 3, rtol=1e-3)


@pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")
def test_acq_is_read_in_pieces(tmp_path, acq_bytes, monkeypatch):
    monkeypatch.setattr("jaxcal.formats.arrays.array_pieces.PIECE_VALUES", 1)
    (tmp_path / "a.acq").write_bytes(acq_bytes + 3 * acq_bytes[acq_bytes.index(b"# swpos") :])
    samples = read_spectrum(tmp_path / "a.acq").within((50, 100)).samples
    np.testing.assert_allclose(samples[:, 0], 4 * [0.25, 0.5, 0.75], rtol=1e-4)


@pytest.mark.parametrize("padding", [b"", b"\0" * 100], ids=["cut", "padded"])
def test_acq_cut_anywhere_gives_its_whole_cycles(tmp_path, acq_bytes, padding):
    path = tmp_path / "a.acq"
    starts = [i + 1 for i in range(len(acq_bytes)) if acq_bytes[i : i + 2] == b"\n#"]
    for size in range(starts[6] + 1, len(acq_bytes) - 2, 13):
        path.write_bytes(acq_bytes[:size] + padding)
        with pytest.warns(InputWarning, match=r"a.acq is truncated.*2 whole cycles"):
            spectrum = read_spectrum(path).within((50, 100))
        np.testing.assert_allclose(spectrum.values, 0.375, rtol=1e-4)
    for size in range(0, starts[3] - 2, 13):
        path.write_bytes(acq_bytes[:size] + padding)
        with pytest.raises(InputError, match=r"a\.acq"):
            read_spectrum(path)
