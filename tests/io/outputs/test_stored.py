import dataclasses

import h5py
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from jaxcal.errors import InputError
from jaxcal.inference import Tension
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.result import Result
from jaxcal.io.outputs.stored import read_result, write_result
from tests.io.results import assert_same_result, made_up_result

OPTIONAL = [field.name for field in dataclasses.fields(Result) if field.default is None]
NAMES = st.text(max_size=12).filter(lambda name: name not in ("sky", "receiver"))


@pytest.fixture
def stored(tmp_path):
    write_result(made_up_result(), tmp_path / "result.h5")
    return tmp_path / "result.h5"


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 2**63 - 1),
    names=st.lists(NAMES, min_size=1, max_size=4, unique=True),
    channels=st.integers(3, 40),
    sky=st.sampled_from(["raw", "kelvin", "many", None]),
    without=st.sets(st.sampled_from([*OPTIONAL, "modes", "bins"])),
)
@example(0, ["z/a", ".", "Kälte 冷", "a\0b", "names", *"9876543"], 5, "many", set())
def test_a_result_round_trips(tmp_path_factory, seed, names, channels, sky, without):
    result = made_up_result(seed, names, channels, sky, without)
    path = tmp_path_factory.mktemp("stored") / "result.h5"
    write_result(result, path)
    assert_same_result(read_result(path), result)


def with_instruments():
    instruments = {"nörth/1": made_up_result(seed=2), "south": made_up_result(seed=3)}
    tension = Tension(-1.5, 0.25, -0.5, 3.5)
    return dataclasses.replace(made_up_result(seed=1), instruments=instruments, tension=tension)


def test_each_instruments_own_fit_round_trips(tmp_path):
    write_result(with_instruments(), tmp_path / "result.h5")
    assert_same_result(read_result(tmp_path / "result.h5"), with_instruments())


def test_the_made_up_result_fills_every_field():
    # Otherwise a new field could be left out of the file with no test noticing.
    result = with_instruments()
    assert all(np.any(getattr(result, field.name)) for field in dataclasses.fields(Result))


@pytest.mark.parametrize("field", [field.name for field in dataclasses.fields(Result)])
def test_the_comparison_sees_each_field(field):
    result = with_instruments()
    with pytest.raises(AssertionError, match=field):
        assert_same_result(result, dataclasses.replace(result, **{field: None}))


@pytest.mark.parametrize("names", [("A",), ()])
def test_chains_and_a_fit_with_no_sampled_parameter_round_trip(tmp_path, names):
    posterior = Posterior(
        names, np.ones((4, len(names))), np.ones(4), np.zeros(4), chain=np.array([0, 0, 1, 1])
    )
    result = dataclasses.replace(made_up_result(), posterior=posterior, best_fit={})
    write_result(result, tmp_path / "result.h5")
    assert_same_result(read_result(tmp_path / "result.h5"), result)


def test_a_later_format_is_refused(stored):
    with h5py.File(stored, "r+") as file:
        file.attrs["format"] = 4
    with pytest.raises(InputError, match=r"result\.h5 has format 4.*upgrade"):
        read_result(stored)


@pytest.mark.parametrize("keep", [0, 0.001, 0.5, 0.99])
def test_a_truncated_file_is_refused(stored, keep):
    whole = stored.read_bytes()
    stored.write_bytes(whole[: int(keep * len(whole))])
    with pytest.raises(InputError, match=r"result\.h5 is damaged"):
        read_result(stored)


def test_a_flipped_bit_never_changes_a_result_silently(stored):
    whole, refused = stored.read_bytes(), 0
    for position in range(17, len(whole), len(whole) // 40):
        damaged = bytearray(whole)
        damaged[position] ^= 4
        stored.write_bytes(damaged)
        try:
            assert_same_result(read_result(stored), made_up_result())
        except InputError:
            refused += 1
    assert refused > 20


def test_a_missing_array_is_named(stored):
    with h5py.File(stored, "r+") as file:
        del file["posterior/weights"]
    with pytest.raises(InputError, match="posterior/weights is missing"):
        read_result(stored)


def test_another_hdf5_file_is_refused(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["q"] = [1.0]
    with pytest.raises(InputError, match="something else"):
        read_result(tmp_path / "other.h5")
