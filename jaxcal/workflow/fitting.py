"""One fit, from a run file to its folder."""

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

from jaxcal._reads import watching
from jaxcal.errors import InputError
from jaxcal.inference import JointModel, Result, fit
from jaxcal.io import JointRun, Run, read_run
from jaxcal.io.outputs.checkpoint import FileCheckpoint, Fingerprint, fingerprint
from jaxcal.io.outputs.locks import claimed
from jaxcal.io.run_file.unused_keys import unused_settings
from jaxcal.model import Model
from jaxcal.workflow import folder

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class PreparedFit:
    """Everything that a fit needs, already read, so that it can run where the files are not."""

    run: Run | JointRun
    method: str
    seed: int
    inputs: Fingerprint

    def fit(
        self,
        model: Model | JointModel,
        progress: bool = False,
        checkpoint: FileCheckpoint | None = None,
    ) -> Result:
        """The fit of the run's `model`, with a record of where its data came from."""
        run = self.run
        with watching() as reads:
            result = fit(
                model,
                method=self.method,
                seed=self.seed,
                sampler=run.sampler,
                progress=progress,
                checkpoint=checkpoint,
            )
        unused = unused_settings("sampler", run.table.get("sampler", ()), run.sampler, reads)
        return _with_origin(replace(result, warnings=(*unused, *result.warnings)), run)


def _with_origin(result: Result, run: Run | JointRun) -> Result:
    if isinstance(run, JointRun):
        own = {
            name: _with_origin(each, run.runs[name]) for name, each in result.instruments.items()
        }
        result = replace(result, instruments=own)
    else:
        result = replace(result, season=run.season)
    return replace(
        result,
        settings=_merged(run.table, result.settings),
        input_hashes=dict(run.input_hashes),
        warnings=tuple(dict.fromkeys((*run.warnings, *result.warnings))),
    )


def prepare_fit(
    run_file: str | os.PathLike[str], overrides: Mapping[str, Any], method: str, seed: int
) -> PreparedFit:
    """Read and check a fit's inputs."""
    require_seed(seed)
    run = read_run(Path(run_file), overrides=dict(overrides), seed=seed)
    # The table stands for the run file, so that editing a comment does not discard a fit.
    data = {name: digest for name, digest in run.input_hashes.items() if name != run.path.name}
    inputs = fingerprint(run.table, data, method, seed)
    return PreparedFit(run.without_samples(), method, seed, inputs)


def require_seed(seed: int) -> None:
    """Refuse a seed that NumPy or JAX would not take."""
    if not isinstance(seed, Integral) or not 0 <= seed < 2**63:
        raise InputError(f"the seed must be a whole number from 0 to 2⁶³ − 1, not {seed!r}")


def fit_run(
    run_file: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    method: str = "nested",
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    force: bool = False,
    report: bool = True,
    progress: bool = False,
) -> Result:
    """Fit a run file and write the outputs to the folder `out`, as `jaxcal fit` does.

    Args:
        overrides: Values that replace the run file's, by dotted key: `{"model.c_terms": 7}`.
        resume: Continue from the checkpoint in `out`, or return the result if it is finished.
        force: Replace a result or a checkpoint that is in the way.
        report: Whether to draw `report.html`.

    Examples:
        >>> result = fit_run("run.toml", "out", method="laplace")
    """
    out = Path(out)
    with claimed(out):
        folder.require_free(out, force or resume)
        prepared = prepare_fit(run_file, overrides or {}, method, seed)
        if resume and folder.is_finished(out, prepared.inputs, force):
            _log.info("%s already holds this fit", out)
            result = folder.load(out)
            folder.complete(result, out, prepared.inputs, report)
            return result
        folder.require_free(out, force)
        checkpoint = folder.open_checkpoint(out, prepared.inputs, resume, force)
        if resume and not checkpoint.path.exists():
            _log.info("There is no checkpoint in %s, so the fit starts afresh", out)
        result = prepared.fit(prepared.run.model(), progress, checkpoint)
        folder.write_outputs(
            result, out, force, folder.draw_report if report else None, prepared.inputs
        )
        checkpoint.remove()
        return result


def _merged(asked: Mapping[str, Any], resolved: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(asked)
    for key, value in resolved.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merged(merged[key], value) if both_tables else value
    return merged
