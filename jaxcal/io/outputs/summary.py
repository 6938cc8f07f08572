"""`summary.json`: the numbers of a fit, for scripts."""

import json
from dataclasses import asdict
from typing import Any

from jaxcal.formats.plain import plain
from jaxcal.inference.conclusions import HypothesisResult
from jaxcal.inference.result import Result, prefixed

FORMAT = 1


def summary_json(result: Result) -> str:
    """The text of the file."""
    summary = {
        "format": FORMAT,
        "verdict": result.verdict(),
        "method": result.method,
        "log_evidence": result.log_evidence,
        "log_evidence_error": result.log_evidence_error,
        "detection": None if result.detection is None else asdict(result.detection),
        "drift": None if result.drift is None else asdict(result.drift),
        "hypotheses": [_hypothesis(each) for each in result.hypotheses],
        "instruments": {name: _alone(each) for name, each in result.instruments.items()},
        "tension": None if result.tension is None else asdict(result.tension),
        "parameters": result.parameters,
        "coefficients": result.coefficients,
        "best_fit": result.best_fit,
        "chi2_per_bin": result.chi2_per_bin,
        "held_out": {name: asdict(figures) for name, figures in result.held_out.items()},
        "noise_factor": result.noise_factor,
        "noise_correlation": result.noise_correlation,
        "fitted_terms": result.fitted_terms,
        "group_depths": result.group_depths,
        "skies": _skies(result),
        "warnings": result.warnings,
        "diagnostics": result.diagnostics,
        "n_evaluations": result.n_evaluations,
        "seconds": result.seconds,
        "seed": result.seed,
        "settings": result.settings,
        "versions": result.versions,
        "input_hashes": result.input_hashes,
    }
    return strict_json(summary)


def _alone(result: Result) -> dict[str, Any]:
    assert result.detection is not None
    return {
        "parameters": result.parameters,
        "log_bayes_factor": result.detection.log_bayes_factor,
        "detection": asdict(result.detection),
        "log_evidence": result.log_evidence,
        "log_evidence_error": result.log_evidence_error,
        "hypotheses": [_hypothesis(each) for each in result.hypotheses],
        "chi2_per_bin": result.chi2_per_bin,
        "drift": None if result.drift is None else asdict(result.drift),
    }


def _hypothesis(hypothesis: HypothesisResult) -> dict[str, Any]:
    table = asdict(hypothesis)
    del table["error_k"]
    return table | {"error_rms_k": hypothesis.error_rms_k}


def _skies(result: Result) -> dict[str, dict[str, Any]]:
    """A sky that came from no run file is one sample."""
    if result.instruments:
        return prefixed({name: _skies(each) for name, each in result.instruments.items()})
    known = {} if result.season is None else result.season.skies
    single = {"samples": 1, "dropped": {}, "lst_hours": None}
    return {name: known.get(name, single) for name in result.observation.skies}


def strict_json(table: dict[str, Any]) -> str:
    """A number that is not finite is null."""
    finite = json.loads(json.dumps(plain(table)), parse_constant=lambda _: None)
    return json.dumps(finite, indent=2, allow_nan=False) + "\n"
