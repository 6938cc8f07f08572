"""What a model does about the cables and the variances before it sees them."""

import math

import numpy as np

from jaxcal._arrays import is_traced, namespace
from jaxcal.data.measurements import Source, unflagged
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.iterative import iterative_solution, names_with_role
from jaxcal.model.settings import Settings
from jaxcal.model.systematics import ReflectionError

_AMPLITUDE = (1e-5, 3e-2)


def prepared(observation: Observation, settings: Settings) -> Observation:
    """The observation as it is fitted under `settings.cables` and `settings.variance`."""
    cables = names_with_role(observation, "cable")
    if not observation.sources:
        return observation
    if settings.cables != "measured" and not cables:
        raise InputError(f'model.cables is "{settings.cables}", but no source has the role "cable"')
    if settings.cables == "simulated":
        observation = _with_simulated_cables(observation, cables, settings)
    if settings.variance == "constant":
        observation = _with_constant_variance(observation)
    if settings.cables == "downweighted":
        for name in cables:
            variance = observation[name].variance * settings.cable_variance_factor
            observation = observation.replace(name, variance=variance)
    return observation


def _with_simulated_cables(
    observation: Observation, cables: list[str], settings: Settings
) -> Observation:
    calibration = iterative_solution(observation, *settings.cables_simulated_with)
    # A stream of its own, so that it is not the noise of data simulated from the same seed.
    rng = np.random.default_rng([settings.cables_seed, *b"cables"])
    xp = namespace(observation)
    for name in cables:
        cable, q = observation[name], calibration.predict(observation, name)
        sigma = xp.sqrt(xp.where(unflagged(cable), cable.variance, 1.0)) * unflagged(cable)
        observation = observation.replace(name, q=q + sigma * rng.standard_normal(q.size))
    return observation


def _with_constant_variance(observation: Observation) -> Observation:
    xp = namespace(observation)
    fitted = [source for source in observation.sources if source.role != "validation"]
    total = sum(xp.sum(xp.where(unflagged(s), s.variance, 0.0)) for s in fitted)
    mean = total / sum(xp.sum(unflagged(s)) for s in fitted)
    for source in fitted:
        variance = xp.where(unflagged(source), mean, np.inf)
        observation = observation.replace(source.name, variance=variance)
    return observation


def inferred_cable_errors(observation: Observation) -> ReflectionError:
    """Fractional errors in every cable's reflection, with one amplitude and length for all.

    A second reflection inside a cable of round-trip delay τ ripples at delays of order τ, so the
    model reaches to 3τ, or to eight turns across the band for a short cable.
    """
    cables = [observation[name] for name in names_with_role(observation, "cable")]
    if is_traced([(cable.freq, cable.s11, cable.variance) for cable in cables]):
        raise InputError(
            'cables = "inferred" sizes its model from the cables, so they cannot be traced; '
            "build the model outside jit, or pass a ReflectionError with the lengths you want"
        )
    span = observation.band[1] - observation.band[0]
    turns = max(3 * span * max(map(_delay, cables)), 8.0)
    # Leave the data at least two bins for each coefficient. Whole turns keep the prior the same
    # for the same instrument, whatever the noise in its reflections.
    bins = min(int(unflagged(cable).sum()) for cable in cables)
    turns = max(min(math.ceil(turns), bins // 12, 40), 2)
    return ReflectionError(
        tuple(cable.name for cable in cables),
        amplitude=_AMPLITUDE,
        length=(float(span / (np.pi * turns)), span),
        fractional=True,
        name="cables",
    )


def _delay(cable: Source) -> float:
    """The round-trip delay in µs."""
    freq, s11 = cable.freq[unflagged(cable)], cable.s11[unflagged(cable)]
    return abs(float(np.median(np.angle(s11[1:] * s11[:-1].conj()) / np.diff(freq)))) / (2 * np.pi)
