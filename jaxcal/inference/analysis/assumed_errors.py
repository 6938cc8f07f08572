"""Errors that a fit ignored, and what each would do to the predicted spectra."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, is_traced
from jaxcal._compiled import Brief
from jaxcal.data.observation import RECEIVER, SKY, Observation
from jaxcal.errors import InputError
from jaxcal.model import Model, assembly
from jaxcal.model.components.foreground import Foreground
from jaxcal.model.components.receiver import Receiver
from jaxcal.model.components.signal import SIGNALS
from jaxcal.model.forward.columns import coefficient_columns
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.nuisance import Nuisance
from jaxcal.model.likelihood.linearisation import Point
from jaxcal.model.systematics import (
    BeamError,
    LossError,
    ReflectionError,
    Systematic,
    TemperatureError,
)

_REFLECTION, _KELVIN, _FRACTION = 1e-4, 0.1, 1e-4


def typical_errors(model: Model, observation: Observation) -> list[Systematic]:
    """An error of a typical size for each input that the model takes as exact.

    Many skies share each of theirs. `observation` is the model's, or a concrete one like it.
    """
    forward = model.parts.forward
    if observation.sky is not None and observation.sky.front_end().s11 is None:
        return []
    length = (observation.band[1] - observation.band[0]) / 5
    parts = {name: observation[name] for name in forward.fitted if name not in forward.skies}
    parts |= {SKY: observation.sky} if forward.skies else {}
    errors: list[Systematic] = [
        ReflectionError(part, _REFLECTION, length, name=f"{part}: reflection ({_REFLECTION:g})")
        for part in (RECEIVER, *parts)
    ]
    for part, spectrum in parts.items():
        if spectrum.sees_sky:
            errors.append(BeamError(part, _FRACTION, length, name=f"{part}: beam ({_FRACTION:g})"))
        else:
            errors.append(
                TemperatureError(part, _KELVIN, name=f"{part}: temperature ({_KELVIN:g} K)")
            )
        if is_traced(spectrum.loss) or np.any(spectrum.loss != 1):
            errors.append(LossError(part, _FRACTION, length, name=f"{part}: loss ({_FRACTION:g})"))
    given = [getattr(each, "inner", each) for each in forward.nuisance.systematics]
    modelled = {(type(each), part) for each in given for part in each.sources}
    return [error for error in errors if (type(error), *error.sources) not in modelled]


def one_sigma_changes(
    model: Model, point: Point, errors: Sequence[Systematic]
) -> dict[str, list[Array]]:
    """By each error's name: the change of the fitted rows for one σ of each of its coefficients.

    The rows come in pieces, so that one compiled function serves any number of like skies.
    """
    forward = model.parts.forward
    named = assembly.named(errors, model.observation)
    if not named:
        return {}
    inputs = forward.inputs(*point)
    skies = forward.foregrounds(point.linear, forward.skies)
    receiver = Receiver(fixed=forward.receiver.calibration(*point))
    shared = [getattr(each, "inner", each) for each in named]
    pieces: list[tuple[Observation, dict[str, Array], Sequence[Systematic], tuple[str, ...]]]
    if any(set(each.sources) & set(forward.skies) - {SKY} for each in shared):
        pieces = [(inputs, skies, named, forward.fitted)]
    else:
        pieces = [
            (inputs.with_only(name), {SKY: skies[name]}, shared, (*forward.sources * (i == 0), SKY))
            for i, name in enumerate(forward.skies)
        ]
    nuisance = Nuisance.of(pieces[0][2], pieces[0][0], {}, 0)
    for slot in nuisance.sampled:
        raise InputError(
            f"the assumed error {named[slot.owner].name!r} must have fixed Gaussian priors, and "
            "not be sampled"
        )
    tables = []
    for observation, kelvin, _, fitted in pieces:
        columns: dict[str, Array] = {
            name: np.zeros((each.size, 0)) for name, each in kelvin.items()
        }
        components = receiver, Foreground((), columns, kelvin), nuisance, SIGNALS["none"], fitted
        tables.append(_changes(Forward.of(observation, *components)))
    return {each.name: [table[i] for table in tables] for i, each in enumerate(named)}


@Brief
def _changes(forward: Forward) -> list[Array]:
    nuisance = forward.nuisance
    nothing = np.zeros(0)
    columns = coefficient_columns(forward, nothing, np.zeros(nuisance.size), forward.fitted)
    columns = columns * nuisance.widths(forward.observation, nothing)[None, :]
    return [
        jnp.hstack([columns[:, slot.span] for slot in nuisance.integrated if slot.owner == owner])
        for owner in range(len(nuisance.systematics))
    ]
