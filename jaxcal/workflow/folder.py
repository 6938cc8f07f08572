"""A fit's folder of outputs.

`summary.json` is the first file to go and the last to come, so a folder that has it is complete.
The files beside `result.h5` are always made from that same result.
"""

import logging
import os
from collections.abc import Callable
from pathlib import Path

from jaxcal.errors import InputError
from jaxcal.inference.result import Result
from jaxcal.io.outputs.atomic import (
    replacing,
    require_replaceable,
    require_vacant,
    require_writable,
    write_text,
)
from jaxcal.io.outputs.checkpoint import FileCheckpoint, Fingerprint, require_same_inputs
from jaxcal.io.outputs.locks import claimed
from jaxcal.io.outputs.stored import read_fingerprint, read_result, write_result
from jaxcal.io.outputs.summary import summary_json
from jaxcal.io.outputs.tables import calibration_csv, chains_csv

RESULT = "result.h5"
SUMMARY = "summary.json"
CALIBRATION = "calibration.csv"
CHAINS = "chains.csv"
REPORT = "report.html"
CHECKPOINT = "checkpoint.npz"
SCAN_TABLE = "scan.csv"
ASSESSMENT = "assess.json"
STEPS = "steps.npz"
_DERIVED = (SUMMARY, REPORT, CALIBRATION, CHAINS)

Draw = Callable[[Result], str]
_log = logging.getLogger(__name__)


class ReportError(RuntimeError):
    """The report could not be drawn. Everything else was saved."""


def save(
    result: Result, folder: str | os.PathLike[str], *, force: bool = False, report: bool = True
) -> None:
    """Write a result to a folder. One that is there already is replaced only with `force`.

    The files are `summary.json`, `calibration.csv`, `chains.csv`, `result.h5` and, with `report`,
    `report.html`.

    Examples:
        >>> jaxcal.save(result, "fit")
        >>> result = jaxcal.load("fit")
    """
    with claimed(Path(folder)):
        write_outputs(result, Path(folder), force, draw_report if report else None)


def load(path: str | os.PathLike[str]) -> Result:
    """Open a saved result, from its folder or its `result.h5`.

    Examples:
        >>> print(jaxcal.load("out").detection)
    """
    path = Path(path)
    if (path / SCAN_TABLE).exists():
        raise InputError(f"{path} holds a scan; name the folder of one of its fits")
    if (path / STEPS).exists():
        raise InputError(f"{path} holds an assessment; its fit is in {path / 'fit'}")
    return read_result(path / RESULT if path.is_dir() else path)


def draw_report(result: Result) -> str:
    """The page, with matplotlib imported only now."""
    from jaxcal.report import render

    return render(result)


def write_outputs(
    result: Result, folder: Path, force: bool, draw: Draw | None, inputs: Fingerprint | None = None
) -> None:
    """`save`, with the fingerprint of the inputs and a choice of who draws the report."""
    require_free(folder, force)
    folder.mkdir(parents=True, exist_ok=True)
    # Whatever can fail comes before an earlier result is touched.
    summary = summary_json(result)
    tables = {CALIBRATION: calibration_csv(result), CHAINS: chains_csv(result.posterior)}
    with replacing(folder / RESULT) as draft:
        write_result(result, draft, inputs)
        for name in _DERIVED:
            (folder / name).unlink(missing_ok=True)
    for name, text in tables.items():
        write_text(folder / name, text)
    try:
        page = None if draw is None else draw(result)
    except Exception as error:
        write_text(folder / SUMMARY, summary)
        raise ReportError(
            f"the fit is saved in {folder}, but its report could not be drawn: {error!r}"
        ) from error
    if page is not None:
        write_text(folder / REPORT, page)
    write_text(folder / SUMMARY, summary)


def require_free(folder: Path, force: bool) -> None:
    """Refuse a folder where the outputs cannot go, or where they would replace others."""
    require_writable(folder)
    if (folder / SCAN_TABLE).exists():
        raise InputError(f"{folder} holds a scan; choose another --out")
    if (folder / STEPS).exists():
        raise InputError(f"{folder} holds an assessment; choose another --out")
    require_vacant(folder, (RESULT, *_DERIVED), force)


def is_finished(folder: Path, inputs: Fingerprint, force: bool) -> bool:
    """Whether the folder holds the result of these inputs. Any other is refused unless `force`."""
    path = folder / RESULT
    if not path.exists():
        return False
    try:
        try:
            stored = read_fingerprint(path)
            read_result(path)
        except InputError as error:
            raise InputError(f"{error}. Use --force to replace it") from error
        require_same_inputs(stored, inputs, path)
    except InputError:
        if not force:
            raise
        return False
    return True


def complete(result: Result, folder: Path, inputs: Fingerprint, report: bool) -> None:
    """Finish a folder whose `result.h5` was written by a run that then stopped."""
    wanted = [name for name in _DERIVED if report or name != REPORT]
    if not all((folder / name).exists() for name in wanted):
        write_outputs(result, folder, True, draw_report if report else None, inputs)
    FileCheckpoint(folder / CHECKPOINT, inputs).remove()


def open_checkpoint(folder: Path, inputs: Fingerprint, resume: bool, force: bool) -> FileCheckpoint:
    """The checkpoint that a fit should use. One that exists is given up only with `force`."""
    checkpoint = FileCheckpoint(folder / CHECKPOINT, inputs)
    if not checkpoint.path.exists():
        return checkpoint
    require_replaceable(checkpoint.path, force=True)
    if resume:
        try:
            checkpoint.restore()
            _log.info("Resuming from %s", checkpoint.path)
        except InputError:
            if not force:
                raise
            _log.info("%s does not match these inputs, so the fit starts afresh", checkpoint.path)
    elif not force:
        raise InputError(
            f"{checkpoint.path} holds an unfinished fit; "
            "use --resume to continue it, or --force to start afresh"
        )
    return checkpoint
