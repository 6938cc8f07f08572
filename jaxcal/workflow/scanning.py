"""Fits every combination of some settings, and tabulates the evidence."""

import csv
import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jaxcal.errors import InferenceError, InputError
from jaxcal.inference import Result
from jaxcal.inference.fitting import check_request
from jaxcal.io.outputs.atomic import require_replaceable, require_writable, write_text
from jaxcal.io.outputs.checkpoint import FileCheckpoint
from jaxcal.io.outputs.locks import claimed
from jaxcal.io.outputs.tables import scan_csv
from jaxcal.model import Model, Settings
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
    model: Model | None = None
    checkpoint: FileCheckpoint | None = None  # None once the fit is finished.
    result_row: dict[str, Any] = field(default_factory=dict)
    failure: str | None = None

    def record(self, result: Result) -> None:
        self.result_row = {
            "log_evidence": result.log_evidence,
            "log_evidence_error": result.log_evidence_error,
            "warnings": list(result.warnings),
        }

    def row(self) -> dict[str, Any]:
        empty: dict[str, Any] = {"log_evidence": None, "log_evidence_error": None, "warnings": []}
        row = self.values | empty | self.result_row | {"folder": self.path.name}
        if self.failure is not None:
            row["warnings"] = [f"Failed: {self.failure}", *row["warnings"]]
        return row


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
        A row for each fit, with the varied keys, `log_evidence`, `log_evidence_error`, `warnings`
        and the name of its `folder`.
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
        _write(rows, keys, out, points[0].prepared.run.settings)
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
    same_scan = _columns(earlier) == _columns(scan_csv([], keys))
    for path in (table, out / folder.REPORT):
        require_replaceable(path, force or same_scan)


def _columns(table: str) -> set[str]:
    return set(next(csv.reader(table.splitlines()[:1]), []))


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


def _write(rows: list[dict[str, Any]], keys: list[str], out: Path, settings: Settings) -> None:
    out.mkdir(parents=True, exist_ok=True)
    write_text(out / folder.SCAN_TABLE, scan_csv(rows, keys))
    from jaxcal.report import render_scan

    linked = [
        row if (out / row["folder"] / folder.REPORT).exists() else row | {"folder": None}
        for row in rows
    ]
    fixed = {"model.sky": settings.sky, "model.convention": settings.convention}
    write_text(out / folder.REPORT, render_scan(linked, keys, fixed))
