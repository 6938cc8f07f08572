"""`assess.json`: the numbers of an assessment, for scripts."""

from dataclasses import asdict
from typing import Any

from jaxcal.inference.assessment.findings import Assessment, Variant
from jaxcal.io.outputs.summary import strict_json

FORMAT = 1


def assessment_json(assessment: Assessment) -> str:
    """The fit as it was given is at the top, under the same keys as each variant."""
    fit, groups = _variant(assessment.fit), assessment.consistency
    del fit["name"], fit["kind"]
    return strict_json(
        {
            "format": FORMAT,
            "verdict": assessment.verdict(),
            "false_alarm_probability": assessment.false_alarm_probability,
            "false_alarms": assessment.false_alarms,
            "simulations": len(assessment.null_log_bayes_factors),
            "faulty_false_alarm_probability": assessment.faulty_false_alarm_probability,
            "faulty_false_alarms": assessment.faulty_false_alarms,
            "faults": assessment.faults,
            **fit,
            "warnings": [*assessment.warnings, *fit["warnings"]],
            "variants": [_variant(each) for each in assessment.variants],
            "not_fitted": [{"name": k, "reason": v} for k, v in assessment.not_fitted.items()],
            "consistency": groups and asdict(groups) | {"consistent": groups.consistent},
            "recoveries": [asdict(each) for each in assessment.recoveries],
            "linearised_log_bayes_factor": assessment.linearised_log_bayes_factor,
            "null_log_bayes_factors": assessment.null_log_bayes_factors,
            "faulty_log_bayes_factors": assessment.faulty_log_bayes_factors,
        }
    )


def _variant(variant: Variant) -> dict[str, Any]:
    fields = asdict(variant)
    detection = fields.pop("detection") | {"detected": variant.detection.found}
    return {"name": variant.name} | detection | fields
