"""Keeps a sampler's state in a file, with a fingerprint of the inputs that it belongs to."""

import hashlib
import json
import zipfile
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.errors import InputError
from jaxcal.io.outputs.atomic import discard_drafts, replacing

Fingerprint = dict[str, str]

_PACKAGES = ("jaxcal", "jax", "jaxlib", "blackjax", "numpyro", "numpy", "scipy")


def fingerprint(
    table: dict[str, Any], input_hashes: dict[str, str], method: str, seed: int
) -> Fingerprint:
    """A digest of each thing that decides a fit's numbers."""
    parts = {
        # The table names the files, so a copy of the same data in another folder still matches.
        "input files": list(input_hashes.values()),
        # Spectra are fitted in the order given; the order of any other keys means nothing.
        "settings": [table, [*table.get("sources", ()), *table.get("skies", ())]],
        "method": method,
        "seed": int(seed),
        "software versions": [metadata.version(package) for package in _PACKAGES],
    }
    return {
        name: hashlib.sha256(json.dumps(part, sort_keys=True).encode()).hexdigest()
        for name, part in parts.items()
    }


def require_same_inputs(stored: Any, expected: Fingerprint, path: Path) -> None:
    """Refuse to take up the file `path` if other inputs made it, and say which."""
    if stored == expected:
        return
    cause = "it was not made from a run file"
    if isinstance(stored, dict):
        changed = [name for name in expected if stored.get(name) != expected[name]]
        cause = f"it differs in its {' and '.join(changed)}"
    raise InputError(
        f"{path} comes from other inputs: {cause}. Use --force to replace it, or another --out"
    )


class FileCheckpoint:
    """A `Checkpoint` in one npz file. It starts empty unless `restore` is called."""

    def __init__(self, path: Path, inputs: Fingerprint) -> None:
        self.path = path
        self._inputs = inputs
        self._stages: dict[str, dict[str, np.ndarray]] = {}

    def restore(self) -> None:
        """Take up the state in the file, if it is whole and comes from the same inputs."""
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                index = json.loads(arrays["index"].item())
                inputs = index["fingerprint"]
                stages = {
                    stage: {name: arrays[key] for name, key in keys.items()}
                    for stage, keys in index["stages"].items()
                }
        except (
            OSError,
            EOFError,
            LookupError,
            ValueError,
            TypeError,
            RuntimeError,
            zipfile.BadZipFile,
        ) as error:
            raise InputError(
                f"{self.path} is damaged, or is not a checkpoint; use --force to start afresh"
            ) from error
        require_same_inputs(inputs, self._inputs, self.path)
        self._stages = stages

    def load(self, stage: str) -> dict[str, np.ndarray] | None:
        """The arrays last saved for a stage, or None."""
        if stage not in self._stages:
            return None
        return {name: array.copy() for name, array in self._stages[stage].items()}

    def save(self, stage: str, arrays: dict[str, np.ndarray]) -> None:
        """Keep a stage's arrays, all or none of them."""
        stages = self._stages | {stage: {name: np.array(value) for name, value in arrays.items()}}
        numbered: dict[str, Any] = {}
        keys: dict[str, dict[str, str]] = {name: {} for name in stages}
        for owner, contents in stages.items():
            for name, array in contents.items():
                if array.dtype.hasobject:
                    raise ValueError(f"{name} holds objects, which could not be read back")
                keys[owner][name] = str(len(numbered))
                numbered[keys[owner][name]] = array
        index = json.dumps({"fingerprint": self._inputs, "stages": keys})
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(self.path) as draft, draft.open("wb") as file:
            np.savez(file, index=np.array(index), **numbered)
        self._stages = stages

    def remove(self) -> None:
        """Delete the file, once the result is safe."""
        self.path.unlink(missing_ok=True)
        discard_drafts(self.path)
