import numpy as np
import pytest

from jaxcal.errors import InputError
from jaxcal.io.outputs.checkpoint import FileCheckpoint, fingerprint

INPUTS = {
    "table": {"model": {"c_terms": 6, "w_terms": 5}, "sources": {"a": {}, "b": {}}},
    "input_hashes": {"a.csv": "00"},
    "method": "nested",
    "seed": 0,
}


def checkpoint(folder, **changes):
    return FileCheckpoint(folder / "checkpoint.npz", fingerprint(**INPUTS | changes))


def test_each_stage_keeps_its_last_arrays(tmp_path):
    first, state = checkpoint(tmp_path), np.arange(3, dtype=np.uint32)
    first.save("lab/1", {"old": np.zeros(2)})
    first.save("lab/1", {"file": state, "step": np.array(4)})
    state[:] = 9
    first.save("sky", {"index": np.array([-np.inf])})
    second = checkpoint(tmp_path)
    assert second.load("sky") is None
    second.restore()
    assert list(second.load("lab/1")) == ["file", "step"]
    np.testing.assert_array_equal(second.load("lab/1")["file"], np.uint32([0, 1, 2]), strict=True)
    assert second.load("sky")["index"] == -np.inf
    assert second.load("other") is None


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 1}, "seed"),
        ({"method": "nuts"}, "method"),
        ({"input_hashes": {"a.csv": "01"}}, "input files"),
        ({"table": INPUTS["table"] | {"model": {"c_terms": 7, "w_terms": 5}}}, "settings"),
        ({"table": INPUTS["table"] | {"sources": {"b": {}, "a": {}}}}, "settings"),
    ],
)
def test_other_inputs_are_refused_by_name(tmp_path, change, cause):
    checkpoint(tmp_path).save("lab", {"x": np.ones(1)})
    with pytest.raises(InputError, match=f"differs in its {cause}\\."):
        checkpoint(tmp_path, **change).restore()


def test_a_failed_save_keeps_the_last_one(tmp_path):
    first = checkpoint(tmp_path)
    first.save("lab", {"x": np.ones(1)})
    with pytest.raises(ValueError, match="x holds objects"):
        first.save("lab", {"x": np.array([{}])})
    second = checkpoint(tmp_path)
    second.restore()
    assert second.load("lab")["x"] == 1
    assert [path.name for path in tmp_path.iterdir()] == ["checkpoint.npz"]


@pytest.mark.parametrize("keep", [0, 10, 600])
def test_a_damaged_checkpoint_is_refused(tmp_path, keep):
    first = checkpoint(tmp_path)
    first.save("lab", {"x": np.ones(100)})
    first.path.write_bytes(first.path.read_bytes()[:keep])
    with pytest.raises(InputError, match=r"checkpoint\.npz is damaged"):
        first.restore()


def test_a_pickle_is_refused_unopened(tmp_path, monkeypatch):
    np.savez(tmp_path / "checkpoint.npz", index=np.array({}))
    monkeypatch.setattr("pickle.load", lambda *args, **kwargs: pytest.fail("unpickled"))
    with pytest.raises(InputError, match="not a checkpoint"):
        checkpoint(tmp_path).restore()
