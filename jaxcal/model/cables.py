"""What a model does about the cables, the variances and the bins before it sees them."""

import numpy as np

from jaxcal._arrays import changed, namespace
from jaxcal.data.measurements import unflagged
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.iterative import iterative_solution, names_with_role
from jaxcal.model.settings import Settings


def at_bin_centres(observation: Observation) -> Observation:
    """The observation as the `paper` convention sees it, with no variation inside a bin."""
    binned = {n: each for n, each in observation.spectra.items() if each.bins is not None}
    return observation.with_parts({name: changed(each, bins=None) for name, each in binned.items()})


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
            observation = observation.with_parts(
                {name: changed(observation[name], variance=variance)}
            )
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
        observation = observation.with_parts({source.name: changed(source, variance=variance)})
    return observation
