"""One assessment, from a run file to its folder."""

import json
import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.errors import InputError
from jaxcal.inference import Assessment, JointModel, Result
from jaxcal.inference.assessment.assessing import Outcome, gather, reason
from jaxcal.inference.assessment.steps import Step, check_assessable, plan
from jaxcal.inference.running.processes import run_locally
from jaxcal.io.outputs.assessment import assessment_json
from jaxcal.io.outputs.atomic import require_vacant, write_text
from jaxcal.io.outputs.checkpoint import FileCheckpoint
from jaxcal.io.outputs.locks import claimed
from jaxcal.model import Model
from jaxcal.workflow import cluster, folder
from jaxcal.workflow.fitting import PreparedFit, prepare_fit

_FIT = "fit"

_log = logging.getLogger(__name__)


def assess(
    run_file: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    simulations: int = 200,
    method: str = "laplace",
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    force: bool = False,
    scheduler: str | None = None,
    workers: int = 1,
    progress: bool = False,
) -> Assessment:
    """Say how far a run file's signal can be trusted, as `jaxcal assess` does.

    It writes `assess.json` and `report.html` in `out`, and the run's own fit in `out/fit`.

    Args:
        simulations: How many skies with no signal, with a fault, and with each injected signal.
        resume: Keep the steps that `out` already holds. `simulations` may differ.
        force: Replace an assessment that is in the way.
        scheduler: The address of a dask scheduler, for all but the run's own fit.
        workers: Without one, how many processes.
    """
    out = Path(out)
    if isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1:
        raise InputError(f"workers must be a whole number, one or more, not {workers!r}")
    with claimed(out), ExitStack() as stack:
        prepared = prepare_fit(run_file, overrides or {}, method, seed)
        model = prepared.run.model()
        check_assessable(model, method, seed, simulations)
        journal = _open_journal(out, prepared, resume, force)
        client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
        result = _own_fit(out, prepared, model, journal, resume, force, progress)
        steps = plan(model, result, simulations, method, seed, prepared.run.sampler)
        outcomes = dict(_outcomes(steps, journal, client, workers))
        assessment = gather(result, steps, outcomes)
        write_text(out / folder.ASSESSMENT, assessment_json(assessment))
        from jaxcal.report import render_assessment

        link = f"{_FIT}/{folder.REPORT}" if (out / _FIT / folder.REPORT).exists() else None
        write_text(out / folder.REPORT, render_assessment(assessment, prepared.run.path.name, link))
    return assessment


def _open_journal(out: Path, prepared: PreparedFit, resume: bool, force: bool) -> FileCheckpoint:
    """The record of finished steps. It stays at the end, so that simulations can be added."""
    for name in (folder.RESULT, folder.CHECKPOINT, folder.SCAN_TABLE):
        if (out / name).exists():
            held = "a scan" if name == folder.SCAN_TABLE else "a single fit"
            raise InputError(f"{out} holds {held}; choose another --out")
    journal = FileCheckpoint(out / folder.STEPS, prepared.inputs)
    if journal.path.exists() and not (resume or force):
        raise InputError(
            f"{out} holds an assessment; use --resume to continue it, or --force to start afresh"
        )
    resumed = resume and journal.path.exists()
    require_vacant(out, (folder.ASSESSMENT, folder.REPORT, folder.STEPS), force or resumed)
    if resumed:
        try:
            journal.restore()
        except InputError:
            if not force:
                raise
    return journal


def _own_fit(
    out: Path,
    prepared: PreparedFit,
    model: Model | JointModel,
    journal: FileCheckpoint,
    resume: bool,
    force: bool,
    progress: bool,
) -> Result:
    place, inputs = out / _FIT, prepared.inputs
    finished = resume and folder.is_finished(place, inputs, force)
    if not finished:
        folder.require_free(place, force)
        checkpoint = folder.open_checkpoint(place, inputs, resume, force)
    # From here on the folder is this assessment's, and holds nothing of an earlier one.
    for name in (folder.ASSESSMENT, folder.REPORT):
        (out / name).unlink(missing_ok=True)
    journal.save("started", {})
    try:
        if finished:
            result = folder.load(place)
            folder.complete(result, place, inputs, report=True)
        else:
            _log.info("Fitting the run as it is given")
            result = prepared.fit(model, progress, checkpoint)
            folder.write_outputs(result, place, True, folder.draw_report, inputs)
            checkpoint.remove()
    except folder.ReportError as error:
        _log.warning("%s", error)
    _log.info("%s", result.detection)
    return result


def _outcomes(
    steps: Sequence[Step], journal: FileCheckpoint, client: Any, workers: int
) -> Iterator[tuple[str, Outcome]]:
    """A step that fails is not recorded, so a resumed run tries it again."""
    pending = []
    for step in steps:
        if (kept := journal.load(step.name)) is None:
            pending.append(step)
        else:
            yield step.name, json.loads(kept["json"].tobytes())
    if skipped := len(steps) - len(pending):
        _log.info("Skipping %d of %d steps, which are finished", skipped, len(steps))
    works = [step.work for step in pending]
    running = run_locally(works, workers) if client is None else cluster.run_remotely(client, works)
    with closing(running):
        for count, (index, outcome) in enumerate(running, start=skipped + 1):
            name, status = pending[index].name, "done"
            if isinstance(outcome, Exception):
                status = f"no result: {reason(outcome)}"
            else:
                journal.save(name, {"json": np.frombuffer(json.dumps(outcome).encode(), np.uint8)})
            _log.info("[%d/%d] %s: %s", count, len(steps), name, status)
            yield name, outcome
