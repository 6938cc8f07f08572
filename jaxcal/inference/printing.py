"""A result's numbers as the few lines that a terminal or a notebook shows."""

from collections.abc import Mapping

import numpy as np

from jaxcal._display import Table, to_precision
from jaxcal.data.observation import Observation
from jaxcal.inference.labels import name_and_unit, unit_of

Quantiles = Mapping[str, float | None]

_MOST_SKIES = 6
_MOST_PARAMETERS = 40


def rounded(quantiles: Quantiles, *more: float | None) -> list[str]:
    """The median, q16, q84 and any `more` values, to the precision that the interval warrants."""
    low = quantiles["q16"]
    high = quantiles["q84"]
    median = quantiles["q50"]
    # The shorter side sets the digits, or a skewed interval's lower end would round to zero.
    sides = [abs(end - median) for end in (low, high) if end is not None and median is not None]
    error = min(filter(None, sides), default=None)
    values = (median, low, high, *more)
    return ["" if value is None else to_precision(value, error) for value in values]


def parameter_lines(parameters: Mapping[str, Quantiles]) -> list[str]:
    """Each parameter's median and 68% interval."""
    lines = []
    for name, row in list(parameters.items())[:_MOST_PARAMETERS]:
        median, low, high = rounded(row)
        value = f"{name} = {median} {unit_of(name)}".rstrip()
        lines.append(f"{value} (68%: {low} to {high})" if low else value)
    return lines + _unlisted(parameters)


def parameter_table(parameters: Mapping[str, Quantiles]) -> Table:
    """The same as a table."""
    rows = [[name_and_unit(name), *rounded(row)] for name, row in parameters.items()]
    more = [[text, "", "", ""] for text in _unlisted(parameters)]
    return Table(("Parameter", "Median", "16%", "84%"), rows[:_MOST_PARAMETERS] + more)


def _unlisted(parameters: Mapping[str, Quantiles]) -> list[str]:
    count = len(parameters) - _MOST_PARAMETERS
    return [f"and {count} more parameters"] if count > 0 else []


def by_spectrum(observation: Observation, values: Mapping[str, float]) -> str:
    """One number for each spectrum. Many skies are summed up by their range."""
    skies = observation.skies.keys() & values.keys()
    many = skies if len(skies) > _MOST_SKIES else set()
    names = [name for name in observation.spectra if name in values and name not in many]
    parts = [f"{name} {values[name]:.2f}" for name in names]
    if many:
        low, median, high = np.quantile([values[name] for name in many], (0, 0.5, 1))
        parts.append(f"{len(many)} skies {low:.2f} to {high:.2f} (median {median:.2f})")
    return ", ".join(parts)
