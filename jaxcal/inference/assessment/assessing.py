"""Runs the steps of an assessment, and gathers what they found."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcal.errors import InferenceError, InputError
from jaxcal.inference.assessment.findings import Assessment, Consistency, Group, Recovery, Variant
from jaxcal.inference.assessment.scoring import roughness
from jaxcal.inference.assessment.steps import (
    FAULTY,
    REAL,
    SIMULATED,
    VARIANT,
    Step,
    check_assessable,
    plan,
)
from jaxcal.inference.fitting import fit
from jaxcal.inference.instruments.joint_model import JointModel
from jaxcal.inference.result import Detection, Result
from jaxcal.inference.running.progress import reporting
from jaxcal.inference.sampler import Sampler
from jaxcal.model import Model

Outcome = dict[str, Any] | Exception

# In ln B. Past the second, both values say that there is a signal.
_APART, _DECISIVE = 2.0, 10.0
_ROUGH = 0.7


def assess(
    model: Model | JointModel,
    result: Result | None = None,
    *,
    simulations: int = 200,
    method: str = "laplace",
    seed: int = 0,
    sampler: Sampler | None = None,
    progress: bool = False,
) -> Assessment:
    """How far a signal can be trusted: refit it under other choices, and simulate its skies.

    `jaxcal.workflow.assess` does the same from a run file, in parallel, and can resume.

    Args:
        result: The model's fit, if you have it already.
        simulations: How many skies with no signal, with a fault, and with each injected signal.
        method: `laplace` or `nested`, for every fit that is made here.

    Examples:
        >>> print(assess(model, result, simulations=200))
    """
    check_assessable(model, method, seed, simulations)
    if result is None:
        result = fit(model, method, seed=seed, sampler=sampler, progress=progress)
    elif result.detection is None or set(result.best_fit) != set(model.names):
        raise InputError("the result must be a fit of this model, by laplace or nested")
    steps, outcomes = plan(model, result, simulations, method, seed, sampler or Sampler()), {}
    with reporting(progress, "Assessing") as report:
        for done, step in enumerate(steps, start=1):
            report(f"[{done}/{len(steps)}] {step.name}")
            outcomes[step.name] = attempt(step)
    return gather(result, steps, outcomes)


def attempt(step: Step) -> Outcome:
    """What a step returns, or the error that stopped it."""
    try:
        return step.work()
    except Exception as error:
        return error


def reason(error: Exception) -> str:
    """Why a step gave no result."""
    expected = isinstance(error, InputError | InferenceError)
    return str(error) if expected else f"{type(error).__name__}: {error}"


def gather(result: Result, steps: Sequence[Step], outcomes: Mapping[str, Outcome]) -> Assessment:
    """The assessment, from each step's outcome by its name."""
    failed = {s.name: reason(e) for s in steps if isinstance(e := outcomes[s.name], Exception)}
    done: list[tuple[Step, Any]] = [(s, outcomes[s.name]) for s in steps if s.name not in failed]
    batches: dict[float, list[dict[str, Any]]] = {}
    for step, outcome in done:
        if step.role == SIMULATED:
            batches.setdefault(step.fraction, []).append(outcome)
    real = next((outcome for step, outcome in done if step.role == REAL), None)
    faulty = [outcome for step, outcome in done if step.role == FAULTY]
    null = _joined(batches.pop(0.0, []), "log_bayes_factor").tolist()
    # A narrow prior can leave only one signal to inject.
    recoveries = {found.depth: found for found in map(_recovery, batches.values())}
    assessment = Assessment(
        Variant.of("given", "as given", result),
        result.signal_names,
        [_variant(outcome) for step, outcome in done if step.role == VARIANT],
        failed,
        null,
        real and real["log_bayes_factor"][0],
        [recoveries[depth] for depth in sorted(recoveries)],
        real and real["groups"] and _consistency(real["groups"]),
        faulty_log_bayes_factors=_joined(faulty, "log_bayes_factor").tolist(),
        faults=dict(sum((Counter(each["faults"]) for each in faulty), Counter()).most_common()),
    )
    simulated = [outcome for step, outcome in done if step.role in (SIMULATED, FAULTY)]
    warnings = _short_cut_warnings(assessment, simulated) if simulated else []
    if any(step.role != VARIANT and step.name in failed for step in steps):
        warnings.append("Some simulations or tests failed, so this assessment is incomplete.")
    if result.tension is not None and result.tension.disagree:
        warnings.insert(0, str(result.tension))
    return replace(assessment, warnings=warnings)


def _joined(batches: list[dict[str, Any]], key: str) -> np.ndarray:
    return np.array([row for batch in batches for row in batch[key]])


def _variant(plain: dict[str, Any]) -> Variant:
    detection = plain["detection"] | {"depth": tuple(plain["detection"]["depth"])}
    return replace(Variant(**plain), detection=Detection(**detection))


def _consistency(plain: dict[str, Any]) -> Consistency:
    return replace(Consistency(**plain), groups=[Group(**group) for group in plain["groups"]])


def _recovery(batches: list[dict[str, Any]]) -> Recovery:
    odds, errors, depths = (_joined(batches, key) for key in ("log_bayes_factor", "error", "depth"))
    truth, levels = batches[0]["true_depth"], (0.16, 0.5, 0.84)
    found = [
        Detection(*pair, 0.0, (0.0, 0.0, 0.0)).found for pair in zip(odds, errors, strict=True)
    ]
    return Recovery(
        parameters=batches[0]["parameters"],
        depth=truth,
        simulations=len(odds),
        detected=float(np.mean(found)),
        log_bayes_factor=np.quantile(odds, levels).tolist(),
        recovered_depth=np.quantile(depths[:, 2], levels).tolist(),
        within_68=float(np.mean((depths[:, 1] <= truth) & (truth <= depths[:, 3]))),
        within_95=float(np.mean((depths[:, 0] <= truth) & (truth <= depths[:, 4]))),
    )


def _short_cut_warnings(assessment: Assessment, simulated: list[dict[str, Any]]) -> list[str]:
    whole, short, warnings = assessment.log_bayes_factor, assessment.linearised_log_bayes_factor, []
    if short is not None and not (abs(whole - short) < _APART or min(whole, short) > _DECISIVE):
        warnings.append(
            f"The simulations' short cut gives the real skies ln B = {short:.1f}, and the whole "
            f"fit {whole:.1f}, so the simulations are only a rough guide to this model."
        )
    if not roughness(_joined(simulated, "log_bayes_factor"), _joined(simulated, "error")) < _ROUGH:
        warnings.append(
            f"In a tenth of the simulations ln B has a sampling error above {_ROUGH}, so their "
            "figures are rough."
        )
    return warnings
