"""`summary.json`: the numbers of a fit, for scripts."""

import json
import math
from typing import Any

import numpy as np

from jaxcal.inference.result import Result

FORMAT = 1


def summary_json(result: Result) -> str:
    """Strict JSON: a number that is not finite is null."""
    summary = {
        "format": FORMAT,
        "method": result.method,
        "log_evidence": result.log_evidence,
        "log_evidence_error": result.log_evidence_error,
        "parameters": result.parameters,
        "coefficients": result.coefficients,
        "best_fit": result.best_fit,
        "chi2_per_bin": result.chi2_per_bin,
        "warnings": result.warnings,
        "diagnostics": result.diagnostics,
        "n_evaluations": result.n_evaluations,
        "seconds": result.seconds,
        "seed": result.seed,
        "settings": result.settings,
        "versions": result.versions,
        "input_hashes": result.input_hashes,
    }
    return json.dumps(_plain(summary), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
