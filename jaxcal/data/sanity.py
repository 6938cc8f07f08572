"""Signs that an observation, though usable, is not what its author meant."""

from itertools import combinations

import numpy as np

from jaxcal._arrays import is_traced, to_host
from jaxcal.data.measurements import Source, unflagged
from jaxcal.data.observation import Observation

# Below liquid nitrogen, and above any room in Celsius.
_LOWEST_LIKELY_KELVIN = 60.0
# Loads that boil water, in Celsius, stay below this.
_HIGHEST_LIKELY_CELSIUS = 200.0
_MATCHED, _REFLECTIVE = 0.1, 0.5


def observation_warnings(observation: Observation) -> list[str]:
    """Temperatures that look like Celsius, loads that look swapped, roles that look wrong."""
    if is_traced(observation):
        return []
    observation = to_host(observation)
    found = []
    for name, spectrum in observation.spectra.items():
        used = unflagged(spectrum)
        keys = ["temperature"] if isinstance(spectrum, Source) else []
        if np.any(getattr(spectrum, "loss", np.ones(used.size))[used] < 1):
            keys.append("loss_temperature")
        for key in keys:
            value = np.median(getattr(spectrum, key)[used])
            if value < _LOWEST_LIKELY_KELVIN:
                found.append(
                    f"{name!r}: a {key} of {value:g} K looks like Celsius; "
                    f"in kelvin that is {value + 273.15:g}"
                )
    found += [message for source in observation.sources if (message := _odd_role(source))]
    matched = [source for source in observation.sources if _reflection(source) < 2 * _MATCHED]
    found += [message for pair in combinations(matched, 2) if (message := _swapped(*pair))]
    if observation.band[1] > 1e5:
        found.append(f"the band reaches {observation.band[1]:g} MHz: are the frequencies in Hz?")
    return found


def _reflection(source: Source) -> float:
    return float(np.median(abs(source.s11[unflagged(source)])))


def _temperature(source: Source) -> float:
    return float(np.median(source.temperature[unflagged(source)]))


def _odd_role(source: Source) -> str | None:
    size = _reflection(source)
    if (source.role == "load" and size > _REFLECTIVE) or (
        source.role == "cable" and size < _MATCHED / 2
    ):
        return (
            f"{source.name!r} has the role {source.role!r}, but |Γ| is {size:.2g}: "
            "its role or its s11 may be swapped with another source's"
        )
    return None


def _swapped(first: Source, second: Source) -> str | None:
    """Of two matched sources, the hotter must give the larger q."""
    cold, hot = sorted((first, second), key=_temperature)
    # Mismatch and loss can reorder two sources that are within a tenth of each other.
    if _temperature(hot) < 1.1 * _temperature(cold):
        return None
    cold_q, hot_q = (np.median(source.q[unflagged(source)]) for source in (cold, hot))
    if hot_q > cold_q:
        return None
    celsius = _temperature(cold) < _HIGHEST_LIKELY_CELSIUS
    return (
        f"{cold.name!r} and {hot.name!r} look swapped: {hot.name!r} is said to be hotter "
        f"({_temperature(hot):g} K against {_temperature(cold):g} K), but its q is no larger "
        f"({hot_q:.4g} against {cold_q:.4g})"
        + f"; or the temperature of {cold.name!r} is in Celsius"
        * celsius
    )
