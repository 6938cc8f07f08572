"""Fits every combination of some settings, and tabulates the evidence."""

import csv
import hashlib
import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.errors import InferenceError, InputError
from jaxcal.inference import JointModel, Result
from jaxcal.inference.fitting import check_request
from jaxcal.io import JointRun
from jaxcal.io.outputs.atomic import require_replaceable, require_writable, write_text
from jaxcal.io.outputs.checkpoint import FileCheckpoint
from jaxcal.io.outputs.locks import claimed
from jaxcal.io.outputs.tables import scan_csv
from jaxcal.model import Calibration, Model
from jaxcal.workflow import cluster, folder, grid
from jaxcal.workflow.fitting import PreparedFit, prepare_fit

# So many models are kept from their check for their fit. Any more are built again, to save memory.
_KEPT_MODELS = 64

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Point:
    """One combination, and what has become of it."""

    values: dict[str, Any]
    prepared: PreparedFit
    path: Path
    model: Model | JointModel | None = None
    checkpoint: FileCheckpoint | None = None  # None once the fit is finished.
    result_row: dict[str, Any] = field(default_factory=dict)
    failure: str | None = None
    calibration: bytes | None = None

    def record(self, result: Result) -> None:
        self.result_row = {
            "log_evidence": result.log_evidence,
            "log_evidence_error": result.log_evidence_error,
            "warnings": list(result.warnings),
            "signal": {name: result.parameters[name] for name in result.signal_names},
            "detection": result.detection and asdict(result.detection),
        }
        if result.calibration is not None:
            self.calibration = _digest(result.calibration)

    def row(self) -> dict[str, Any]:
        empty: dict[str, Any] = {"log_evidence": None, "log_evidence_error": None, "warnings": []}
        empty |= {"signal": {}, "detection": None}
        row = self.values | empty | self.result_row | {"folder": self.path.name}
        if self.failure is not None:
            row["warnings"] = [f"Failed: {self.failure}", *row["warnings"]]
        return row


def _digest(calibration: Calibration) -> bytes:
    return hashlib.sha256(np.concatenate(calibration.coefficients).tobytes()).digest()


def scan(
    run_file: str | os.PathLike[str],
    out: str | os.PathLike[str],
    vary: Mapping[str, Iterable[Any]],
    *,
    method: str = "nested",
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    force: bool = False,
    fit_reports: bool = True,
    progress: bool = False,
) -> list[dict[str, Any]]:
    """Fit a run file with each combination of values, as `jaxcal scan` does.

    Every combination is checked before any is fitted, and all have the same seed. Fits that `out`
    already holds are skipped. If some fail, the rest are saved and tabulated before
    `InferenceError` is raised.

    Args:
        vary: The values of each dotted key: `{"model.c_terms": range(3, 10)}`.
        scheduler: The address of a dask scheduler. Without it, the fits run in this process.
        force: Replace fits in `out` that came from other inputs.
        fit_reports: Whether each fit has its own `report.html`.

    Returns:
        A row for each fit, with the varied keys, `log_evidence`, `log_evidence_error`, `warnings`,
        the name of its `folder`, the `detection` as in `summary.json`, and under `signal` the
        quantiles of each of the signal's parameters.

    Examples:
        >>> rows = scan("run.toml", "orders", {"model.c_terms": range(3, 10)}, method="laplace")
    """
    out, fixed, keys = Path(out), dict(overrides or {}), list(vary)
    if both := [key for key in keys if key in fixed]:
        raise InputError(f"{both[0]} is both set and varied")
    combinations = grid.combinations(vary)
    with claimed(out):
        _require_free(out, keys, force)
        points = []
        for index, values in enumerate(combinations):
            try:
                prepared = prepare_fit(run_file, fixed | values, method, seed)
                point = _Point(values, prepared, out / grid.folder_name(values))
                _plan(point, force, keep_model=scheduler is None and index < _KEPT_MODELS)
            except InputError as error:
                raise InputError(f"with {grid.label(values)}: {error}") from error
            points.append(point)
        _run(points, out, scheduler, fit_reports, progress)
        rows = [point.row() for point in points]
        _write(points, keys, out)
    if failed := [f"{grid.label(p.values)}: {p.failure}" for p in points if p.failure is not None]:
        heading = f"{len(failed)} of {len(points)} fits failed; the others are saved in {out}"
        raise InferenceError("\n  ".join([heading, *failed]))
    return rows


def _require_free(out: Path, keys: Sequence[str], force: bool) -> None:
    require_writable(out)
    if (out / folder.RESULT).exists() or (out / folder.CHECKPOINT).exists():
        raise InputError(f"{out} holds a single fit; choose another --out")
    if (out / folder.STEPS).exists():
        raise InputError(f"{out} holds an assessment; choose another --out")
    table = out / folder.SCAN_TABLE
    earlier = table.read_text("utf-8", "replace") if table.is_file() else ""
    same_scan = _varied_keys(earlier) == _varied_keys(scan_csv([], keys))
    for path in (table, out / folder.REPORT):
        require_replaceable(path, force or same_scan)


def _varied_keys(table: str) -> set[str] | None:
    header = next(csv.reader(table.splitlines()[:1]), [])
    return set(header[: header.index("log_evidence")]) if "log_evidence" in header else None


def _plan(point: _Point, force: bool, keep_model: bool) -> None:
    if folder.is_finished(point.path, point.prepared.inputs, force):
        return
    folder.require_free(point.path, force)
    point.checkpoint = folder.open_checkpoint(point.path, point.prepared.inputs, True, force)
    model = point.prepared.run.model()
    check_request(model, point.prepared.method, point.prepared.seed)
    point.model = model if keep_model else None


def _run(
    points: Sequence[_Point], out: Path, scheduler: str | None, report: bool, progress: bool
) -> None:
    pending = [point for point in points if point.checkpoint is not None]
    finished = [point for point in points if point.checkpoint is None]
    if finished:
        _log.info("Skipping %d of %d fits, which are finished", len(finished), len(points))
    for point in finished:
        _reuse(point, report)
    remote = scheduler is not None and bool(pending)
    with cluster.connect(str(scheduler)) if remote else nullcontext() as client:
        # The table must not outlast the fits that it describes.
        for name in (folder.REPORT, folder.SCAN_TABLE):
            (out / name).unlink(missing_ok=True)
        outcomes = (
            cluster.fit_remotely(client, [point.prepared for point in pending], report)
            if remote
            else _fit_here(pending, report, progress)
        )
        for count, (index, outcome) in enumerate(outcomes, start=1):
            point = pending[index]
            _keep(point, outcome)
            status = "done" if point.failure is None else f"failed: {point.failure}"
            _log.info("[%d/%d] %s: %s", count, len(pending), grid.label(point.values), status)


def _fit_here(
    points: Sequence[_Point], report: bool, progress: bool
) -> Iterator[tuple[int, cluster.Attempt]]:
    for index, point in enumerate(points):
        try:
            model = point.prepared.run.model() if point.model is None else point.model
            result = point.prepared.fit(model, progress, point.checkpoint)
        except Exception as error:
            yield index, error
        else:
            yield index, (result, folder.draw_report if report else None)


def _keep(point: _Point, outcome: cluster.Attempt) -> None:
    if isinstance(outcome, Exception):
        point.failure = f"{type(outcome).__name__}: {outcome}"
        return
    result, draw = outcome
    try:
        # Whether the folder may be replaced was settled before the first fit.
        folder.write_outputs(result, point.path, True, draw, point.prepared.inputs)
    except folder.ReportError as error:
        point.failure = str(error)
    point.record(result)
    FileCheckpoint(point.path / folder.CHECKPOINT, point.prepared.inputs).remove()
    point.model = point.checkpoint = None


def _reuse(point: _Point, report: bool) -> None:
    result = folder.load(point.path)
    point.record(result)
    try:
        folder.complete(result, point.path, point.prepared.inputs, report)
    except folder.ReportError as error:
        point.failure = str(error)


def _write(points: Sequence[_Point], keys: list[str], out: Path) -> None:
    from jaxcal.report import render_scan

    out.mkdir(parents=True, exist_ok=True)
    write_text(out / folder.SCAN_TABLE, scan_csv([point.row() for point in points], keys))
    rows = []
    for point in points:
        link = point.path.name if (point.path / folder.REPORT).exists() else None
        rows.append(point.row() | {"folder": link, "calibration": point.calibration})
    run = points[0].prepared.run
    settings = (next(iter(run.runs.values())) if isinstance(run, JointRun) else run).settings
    fixed = {"model.sky": settings.sky, "model.convention": settings.convention}
    write_text(out / folder.REPORT, render_scan(rows, keys, fixed))
