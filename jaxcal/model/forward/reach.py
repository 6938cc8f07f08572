"""Which parts of an observation a systematic changes, so that the others need no derivative."""

from contextlib import suppress

from jaxcal.data.observation import RECEIVER, Observation
from jaxcal.model.systematics import Systematic


def is_ready_made(systematic: Systematic) -> bool:
    """Whether it is one of jaxcal's own, which change no fitted spectrum but their `sources`."""
    return type(getattr(systematic, "inner", systematic)).__module__.startswith("jaxcal.")


def changed_parts(systematic: Systematic, observation: Observation, values: dict) -> set[str]:
    """The names of the parts that `change_inputs` replaces, whatever its `sources` say."""
    # A method that fails here is refused later, with its cause.
    with suppress(TypeError, AttributeError):
        after = systematic.change_inputs(observation, values)
        before = observation.spectra | {RECEIVER: observation.receiver}
        parts = after.spectra | {RECEIVER: after.receiver}
        return {name for name, part in before.items() if parts.get(name) is not part}
    return set(observation.spectra)
