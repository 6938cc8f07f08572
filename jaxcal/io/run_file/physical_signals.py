"""`model.signal` as a table, which names an emulator or a set of simulated signals."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from jaxcal.data.grids import Band
from jaxcal.errors import InputError
from jaxcal.formats.files import Files
from jaxcal.formats.keys import FilePath, Keys, validate
from jaxcal.formats.sky.emulators import EMULATOR_FILES, read_emulator
from jaxcal.formats.sky.signal_sets import read_signals
from jaxcal.io.run_file.checks import blamed_on
from jaxcal.model import Signal, basis_signal, emulated_signal
from jaxcal.physics import principal_signals


class EmulatorKeys(Keys):
    """The folder, and the options of `read_emulator`."""

    emulator: FilePath
    names: list[str] | None = None
    logs: list[int | str] | None = None
    baseline: bool = True
    scaled: bool = True
    resampled: bool = True


class BasisKeys(Keys):
    """The file of signals, and how many principal components to keep."""

    basis: FilePath
    terms: Annotated[int, Field(ge=1)] | None = None
    unit: str | None = None


def load_signal(table: dict[str, Any], band: Band, files: Files) -> Signal:
    """The signal that the table describes. Its files are hashed in `files`."""
    if "basis" in table:
        keys = validate(BasisKeys, table, "model.signal")
        with blamed_on("model.signal.basis"):
            signals = read_signals(files.path(keys.basis), keys.unit)
            return basis_signal(principal_signals(*signals, keys.terms, band))
    if "emulator" not in table:
        raise InputError('model.signal is a name, { emulator = "FOLDER" } or { basis = "FILE" }')
    options = validate(EmulatorKeys, table, "model.signal").model_dump(exclude_none=True)
    name = options.pop("emulator").replace("\\", "/")
    folder = files.folder / Path(name).expanduser()
    with blamed_on("model.signal.emulator"):
        emulator = read_emulator(folder, **options)
        for file in EMULATOR_FILES:
            if (folder / file).exists():
                files.path(f"{name}/{file}")
    return emulated_signal(emulator)
