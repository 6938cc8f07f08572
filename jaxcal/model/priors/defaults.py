"""The default priors of T_NS and of the linear terms, and the names that users may change."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from jaxcal.errors import InputError, suggestion
from jaxcal.model.priors.distributions import (
    Distribution,
    Normal,
    Uniform,
    as_distribution,
    may_be_negative,
)
from jaxcal.model.priors.tabulated import Tabulated

_T_NS_LEVEL = Uniform(0.0, 50_000.0)
_T_NS_SHAPE = Normal(0.0, 1000.0)
_PAPER_HALF_WIDTH = 500.0

# The mean is that of the constant term; every other term has the same sd about zero.
LINEAR = {
    "t_unc": Normal(0.0, 1000.0),
    "t_cos": Normal(0.0, 1000.0),
    "t_sin": Normal(0.0, 1000.0),
    "t_load": Normal(300.0, 1000.0),
    "foreground": Normal(0.0, 10_000.0),
}
#: As high as the prior of a sampled T_NS, so that the two give comparable evidences.
INTEGRATED_T_NS = Normal(1000.0, _T_NS_LEVEL.high / math.sqrt(2 * math.pi))

_INTEGRATED = (*LINEAR, "log_polynomial", "physical")
_SERIES = ("t_ns", *_INTEGRATED)
_SMOOTHNESS = [
    f"{group}.{key}"
    for group in ("t_ns", "t_load", "t_unc", "t_cos_sin", "foreground", "departure.foreground")
    for key in ("amplitude", "decay")
]
_SMOOTHNESS += ["departure.error.amplitude", "departure.error.length"]
_SCALES = ("map.", "drift.")


def as_priors(priors: Mapping[str, Any] | None) -> dict[str, Distribution]:
    """A user's priors as distributions. A series with a list of widths gets one for each term."""
    table: dict[str, Any] = {}
    for name, value in (priors or {}).items():
        listed = isinstance(value, Mapping) and set(value) == {"mean", "sd"}
        if name in _SERIES and listed and _is_list(value["sd"]) and len(value["sd"]):
            sd, mean = value["sd"], value["mean"]
            means = mean if _is_list(mean) else [mean, *[0.0] * (len(sd) - 1)]
            if len(means) != len(sd):
                raise InputError(f"priors.{name} lists {len(means)} means and {len(sd)} widths")
            table |= {f"{name}_{i}": {"mean": means[i], "sd": sd[i]} for i in range(len(sd))}
        else:
            table[name] = value
    return {name: as_distribution(f"priors.{name}", value) for name, value in table.items()}


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1


def check_prior_names(priors: Mapping[str, Distribution], own: Iterable[str], paper: bool) -> None:
    """Refuse priors that nothing would use.

    Built-in names are always allowed, so that one run file serves a scan over models.
    """
    known = [*dict.fromkeys([*own, "A", "nu0", "w", "tau", *_SERIES, *_SMOOTHNESS])]
    for name, prior in priors.items():
        series = re.sub(r"_\d+$", "", name)
        if name not in known and series not in _SERIES:
            raise InputError(f"unknown key priors.{name}; {suggestion(name, known)}")
        if series in LINEAR and paper:
            raise InputError(f"priors.{name} cannot be set: it is flat in the paper convention")
        if (series in _INTEGRATED or name == "t_ns") and not isinstance(prior, Normal):
            raise InputError(f"priors.{name} must be Gaussian: {{mean = ..., sd = ...}}")
        if series == "t_ns" and isinstance(prior, Tabulated):
            raise InputError(f"priors.{name} must be [low, high] or Gaussian")
        if (name in _SMOOTHNESS or name.startswith(_SCALES)) and may_be_negative(prior):
            raise InputError(f"priors.{name} must be [low, high], with no negative values")


def t_ns_priors(
    priors: Mapping[str, Any], terms: int, paper_level: Any | None
) -> dict[str, Distribution]:
    """The priors of a sampled T_NS. `paper_level` centres the `paper` convention's box."""
    level: Distribution = _T_NS_LEVEL
    shape: Distribution = _T_NS_SHAPE
    if "t_ns" in priors:
        level, shape = priors["t_ns"], Normal(0.0, priors["t_ns"].sd)
    elif paper_level is not None:
        level = Uniform(paper_level - _PAPER_HALF_WIDTH, paper_level + _PAPER_HALF_WIDTH)
        shape = Uniform(-_PAPER_HALF_WIDTH, _PAPER_HALF_WIDTH)
    return overridden({f"t_ns_{i}": shape if i else level for i in range(terms)}, priors)


def overridden(defaults: Mapping[str, Any], priors: Mapping[str, Any]) -> dict[str, Distribution]:
    """The user's prior for each name that has one. Limits keep a log-uniform default's form."""
    chosen = {}
    for name, default in defaults.items():
        prior = priors.get(name, default)
        is_scale = name in _SMOOTHNESS or name.startswith(_SCALES)
        if is_scale and isinstance(prior, Uniform):
            prior = as_distribution(f"priors.{name}", (prior.low, prior.high), type(default))
        chosen[name] = prior
    return chosen
