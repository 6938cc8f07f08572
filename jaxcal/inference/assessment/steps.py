"""An assessment as independent steps, which can run anywhere and return plain JSON values."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from numbers import Integral
from operator import methodcaller
from typing import Any, NamedTuple

from jaxcal._arrays import serial_blas
from jaxcal.errors import InputError
from jaxcal.inference.assessment.alternatives import Alternative, alternatives
from jaxcal.inference.assessment.findings import Variant
from jaxcal.inference.assessment.instruments import joint_alternatives
from jaxcal.inference.assessment.trials import FRACTIONS, Fitted, Trials
from jaxcal.inference.fitting import check_request, fit
from jaxcal.inference.instruments.joint_model import JointModel
from jaxcal.inference.result import Result
from jaxcal.inference.sampler import Sampler
from jaxcal.model import Model

VARIANT, REAL, SIMULATED, FAULTY = "variant", "real skies", "simulations", "faulty skies"

_MOST_SIMULATIONS = 100_000
# With more rows than data sets, the cost grows as the square of the batch. A step of faulty skies
# starts with a fit, so it is always a large one.
_BATCH, _LARGE_BATCH, _FEW_ROWS = 250, 1000, 256
# Enough to place a variant to a tenth of its error bar, and its ln B to about 0.2.
_VARIANT_SAMPLES = 4096


class Step(NamedTuple):
    """`name` is unique, and `work` can be pickled. Simulations have the `fraction` injected."""

    role: str
    name: str
    work: Callable[[], dict[str, Any]]
    fraction: float = 0.0


def check_assessable(model: Model | JointModel, method: str, seed: int, simulations: int) -> None:
    """Refuse a model with no signal to assess, and arguments that could not be used."""
    if method in ("nuts", "iterative"):
        raise InputError(f"assess needs ln B, which {method} does not give; use laplace or nested")
    check_request(model, method, seed)
    if isinstance(model, Model) and not model.observation.skies:
        raise InputError(
            "there is no sky, so no signal to assess; add a [sky] table, or compare "
            "calibrations with scan"
        )
    if isinstance(model, Model) and not model.parts.forward.signal_model.names:
        raise InputError("the model has no signal to assess; set model.signal")
    whole = isinstance(simulations, Integral) and not isinstance(simulations, bool)
    if not whole or not 0 <= simulations <= _MOST_SIMULATIONS:
        raise InputError(
            f"simulations must be a whole number from 0 to {_MOST_SIMULATIONS}, not {simulations!r}"
        )


def plan(
    model: Model | JointModel,
    result: Result,
    simulations: int,
    method: str,
    seed: int,
    sampler: Sampler,
) -> list[Step]:
    """The variants, and then the quicker steps."""
    if sampler.importance_samples == Sampler().importance_samples:
        sampler = replace(sampler, importance_samples=_VARIANT_SAMPLES)
    variants = (
        joint_alternatives(model, result)
        if isinstance(model, JointModel)
        else alternatives(model, result)
    )
    steps = [
        Step(VARIANT, each.name, partial(_fit_variant, each, method, seed, sampler))
        for each in variants
    ]
    fitted = Fitted.of(model, result)
    # Batches of one size are compiled once.
    most = _LARGE_BATCH if _is_small(model) else _BATCH
    batch = min(max(simulations, 1), most)

    def work(seeds: list[int], call: Callable[[Trials], dict[str, Any]]) -> Callable:
        return partial(_on_trials, call, fitted, [seed, *seeds], batch, sampler)

    for start in range(0, simulations, _LARGE_BATCH):
        count = min(_LARGE_BATCH, simulations - start)
        name = f"simulations {start + 1} to {start + count} with a fault and no signal"
        call = methodcaller("simulate_faults", count, seed)
        steps.append(Step(FAULTY, name, work([0, start + 1], call)))
    if simulations or (isinstance(model, Model) and len(model.observation.skies) > 1):
        steps.append(Step(REAL, "the real skies, linearised", work([], Trials.on_real_skies)))
    for level, fraction in enumerate((0.0, *FRACTIONS)):
        for start in range(0, simulations, batch):
            count = min(batch, simulations - start)
            signal = f"{fraction:.0%} of the signal" if fraction else "no signal"
            name = f"simulations {start + 1} to {start + count} with {signal}"
            call = methodcaller("simulate", fraction, count)
            steps.append(Step(SIMULATED, name, work([level + 1, start], call), fraction))
    return steps


def _is_small(model: Model | JointModel) -> bool:
    if isinstance(model, JointModel):
        return False
    return sum(sky.freq.size for sky in model.observation.skies.values()) <= _FEW_ROWS


def _fit_variant(each: Alternative, method: str, seed: int, sampler: Sampler) -> dict[str, Any]:
    result = fit(each.recipe.model(), method, seed=seed, sampler=sampler)
    return asdict(Variant.of(each.kind, each.name, result))


@serial_blas()
def _on_trials(call: Callable[[Trials], dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    return call(Trials(*arguments))
