"""Where each parameter of a model's systematics is kept, and its value at a point.

A parameter is either sampled, and then part of the vector of sampled parameters, or integrated
out, and then one of the coefficients that follow the model's other linear terms.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array, namespace
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.priors import Distribution, Normal, as_distribution
from jaxcal.model.systematics import Systematic

_HOOKS = ("change_inputs", "added_temperature", "change_prediction")


class Slot(NamedTuple):
    """One parameter, or vector of coefficients, of the systematic numbered `owner`."""

    owner: int
    key: str
    name: str
    prior: Distribution
    sampled: bool
    is_hyperparameter: bool
    start: int
    #: Sampled in units of its prior's width, because that width is itself sampled.
    in_units: bool = False

    @property
    def size(self) -> int | None:
        """The number of coefficients; None for a single number."""
        return self.prior.size if isinstance(self.prior, Normal) else None

    @property
    def span(self) -> slice:
        """Its place in its vector."""
        return slice(self.start, self.start + (self.size or 1))

    @property
    def names(self) -> list[str]:
        """A name for each of its numbers."""
        return [self.name] if self.size is None else [f"{self.name}.{i}" for i in range(self.size)]

    @property
    def stored_names(self) -> list[str]:
        """The names of its numbers as they are kept in its vector."""
        return [f"{name}.unit" for name in self.names] if self.in_units else self.names

    def take(self, vector: Array) -> Array:
        """Its value, from its vector."""
        return vector[self.start] if self.size is None else vector[self.span]


class Nuisance(eqx.Module):
    """A model's systematics, with the slots of their parameters."""

    systematics: tuple[Systematic, ...]
    slots: tuple[Slot, ...] = eqx.field(static=True)
    #: See `user_code`.
    digest: str = eqx.field(static=True, default="")

    @classmethod
    def of(
        cls,
        systematics: Sequence[Systematic],
        observation: Observation,
        overrides: Mapping[str, Any],
        first_sampled: int,
    ) -> "Nuisance":
        """Lay out the systematics' parameters, with the sampled ones from `first_sampled` on."""
        slots, next_free = [], {True: first_sampled, False: 0}
        for owner, systematic in enumerate(systematics):
            priors = _priors(systematic, observation, overrides)
            has_hyper = any(key in systematic.hyperparameters for key in priors)
            for key, prior in priors.items():
                hyper = key in systematic.hyperparameters
                sampled = systematic.sampled or hyper or not isinstance(prior, Normal)
                name = f"{systematic.name}.{key}"
                in_units = sampled and has_hyper and not hyper and isinstance(prior, Normal)
                slots.append(
                    Slot(owner, key, name, prior, sampled, hyper, next_free[sampled], in_units)
                )
                next_free[sampled] = slots[-1].span.stop
        return cls(tuple(systematics), tuple(slots))

    @property
    def integrated(self) -> list[Slot]:
        """The slots that are integrated out."""
        return [slot for slot in self.slots if not slot.sampled]

    @property
    def size(self) -> int:
        """The number of coefficients that are integrated out."""
        return sum(slot.size or 1 for slot in self.integrated)

    @property
    def sampled(self) -> list[Slot]:
        """The slots that are sampled."""
        return [slot for slot in self.slots if slot.sampled]

    def sampled_priors(self, observation: Observation) -> dict[str, Distribution]:
        """The prior of each sampled number."""
        priors: dict[str, Distribution] = {}
        for slot in self.sampled:
            if slot.in_units:
                priors |= dict.fromkeys(slot.stored_names, Normal(0.0, 1.0))
            elif isinstance(slot.prior, Normal) and not slot.is_hyperparameter:
                spread = self.systematics[slot.owner].spread(observation, {}).get(slot.key, 1.0)
                widths = np.full(slot.size or 1, slot.prior.sd) * np.asarray(spread)
                for name, width in zip(slot.names, widths, strict=True):
                    priors[name] = Normal(slot.prior.mean, float(width))
            else:
                priors[slot.name] = slot.prior
        return priors

    @property
    def acting_in_full(self) -> set[int]:
        """The systematics with sampled parameters that change the design."""
        return {slot.owner for slot in self.slots if slot.sampled and not slot.is_hyperparameter}

    @property
    def searched(self) -> set[int]:
        """The systematics whose posterior may have several modes."""
        bounded = {
            slot.owner
            for slot in self.slots
            if not slot.is_hyperparameter and not isinstance(slot.prior, Normal)
        }
        return {owner for owner in bounded if self.systematics[owner].multimodal}

    def _spreads(self, observation: Observation, parameters: Array) -> list[Mapping[str, Any]]:
        hypers: list[dict[str, Array]] = [{} for _ in self.systematics]
        for slot in self.slots:
            if slot.is_hyperparameter:
                hypers[slot.owner][slot.key] = slot.take(parameters)
        return [s.spread(observation, h) for s, h in zip(self.systematics, hypers, strict=True)]

    def widths(self, observation: Observation, parameters: Array) -> Array:
        """The prior width of each coefficient that is integrated out."""
        spreads = self._spreads(observation, parameters)
        widths = [np.zeros(0)]
        for slot in self.integrated:
            assert isinstance(slot.prior, Normal)
            widths.append(
                np.full(slot.size or 1, slot.prior.sd) * spreads[slot.owner].get(slot.key, 1)
            )
        return namespace(widths).concatenate(widths)

    def values(
        self, observation: Observation, parameters: Array, coefficients: Array
    ) -> list[dict[str, Array]]:
        """Each systematic's parameters by name. Coefficients are measured from their prior mean."""
        spreads = self._spreads(observation, parameters)
        values: list[dict[str, Array]] = [{} for _ in self.systematics]
        for slot in self.slots:
            value = slot.take(parameters if slot.sampled else coefficients)
            if isinstance(slot.prior, Normal):
                if slot.in_units:
                    value = value * slot.prior.sd * spreads[slot.owner].get(slot.key, 1.0)
                if slot.in_units or not slot.sampled:
                    value = value + slot.prior.mean
            values[slot.owner][slot.key] = value
        return values


def _priors(
    systematic: Systematic, observation: Observation, overrides: Mapping[str, Any]
) -> dict[str, Distribution]:
    what = f"systematic {systematic.name!r}"
    if not any(map(systematic._overrides, _HOOKS)):
        raise InputError(f"{what} does nothing: it must override one of {', '.join(_HOOKS)}")
    try:
        declared = {**systematic.default_priors(observation), **systematic.priors}
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    if not declared and not systematic._overrides("_revised"):
        raise InputError(f"{what} has no priors, so its prior is improper; pass priors={{...}}")
    priors = {}
    for key, value in declared.items():
        name = f"{systematic.name}.{key}"
        priors[key] = as_distribution(f"the prior of {name}", value)
        if name in overrides:
            if getattr(priors[key], "size", None) or key in systematic.hyperparameters:
                raise InputError(f"priors.{name} is set by its systematic's amplitude and length")
            priors[key] = as_distribution(f"priors.{name}", overrides[name])
    return priors
