"""An assessment as independent steps, which can run anywhere and return plain JSON values."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from numbers import Integral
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
_BATCH = 250
# A step of faulty skies starts with a fit, so it is longer.
_FAULTY_STEP = 4 * _BATCH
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
    if isinstance(model, JointModel):
        return steps + [Step(SIMULATED, "simulations", _refuse_simulations)] * bool(simulations)
    fitted = Fitted.of(model, result)
    # Batches of one size are compiled once.
    batch = min(max(simulations, 1), _BATCH)
    for start in range(0, simulations, _FAULTY_STEP):
        count = min(_FAULTY_STEP, simulations - start)
        name = f"simulations {start + 1} to {start + count} with a fault and no signal"
        work = partial(_simulate_faults, fitted, [seed, 0, start + 1], batch, count, sampler)
        steps.append(Step(FAULTY, name, work))
    if simulations or len(model.observation.skies) > 1:
        work = partial(_score_real, fitted, seed, batch)
        steps.append(Step(REAL, "the real skies, linearised", work))
    for level, fraction in enumerate((0.0, *FRACTIONS)):
        for start in range(0, simulations, _BATCH):
            count = min(_BATCH, simulations - start)
            signal = f"{fraction:.0%} of the signal" if fraction else "no signal"
            name = f"simulations {start + 1} to {start + count} with {signal}"
            work = partial(_simulate, fitted, [seed, level + 1, start], batch, fraction, count)
            steps.append(Step(SIMULATED, name, work, fraction))
    return steps


def _refuse_simulations() -> dict[str, Any]:
    raise InputError(
        "skies are simulated for one instrument at a time, so there is no joint false-alarm "
        "probability; assess each instrument's own run file for its own"
    )


def _fit_variant(each: Alternative, method: str, seed: int, sampler: Sampler) -> dict[str, Any]:
    result = fit(each.recipe.model(), method, seed=seed, sampler=sampler)
    return asdict(Variant.of(each.kind, each.name, result))


@serial_blas()
def _score_real(fitted: Fitted, seed: int, batch: int) -> dict[str, Any]:
    return Trials(fitted, [seed], batch).on_real_skies()


@serial_blas()
def _simulate(
    fitted: Fitted, seed: list[int], batch: int, fraction: float, count: int
) -> dict[str, Any]:
    return Trials(fitted, seed, batch).simulate(fraction, count)


@serial_blas()
def _simulate_faults(
    fitted: Fitted, seed: list[int], batch: int, count: int, sampler: Sampler
) -> dict[str, Any]:
    return Trials(fitted, seed, batch).simulate_faults(count, seed[0], sampler)
