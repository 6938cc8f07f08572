"""Where each parameter of a model's systematics is kept, and its value at a point.

A parameter is either sampled, and then part of the vector of sampled parameters, or integrated
out, and then one of the coefficients that follow the model's other linear terms.
"""

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from functools import cache
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, Pytree
from jaxcal._compiled import standalone
from jaxcal.data.observation import RECEIVER, Observation
from jaxcal.errors import InputError
from jaxcal.model.drift.component import ReceiverDrift
from jaxcal.model.forward.reach import changed_parts, is_ready_made
from jaxcal.model.priors import Distribution, Normal, as_distribution
from jaxcal.model.priors.distributions import as_number
from jaxcal.model.systematics import NoiseModel, Systematic

_HOOKS = ("change_inputs", "added_temperature", "change_prediction")


class Role(Enum):
    """How a parameter acts, which is all that a fit needs to know of it."""

    #: A coefficient of T_NS: sampled, and very nearly linear.
    T_NS = auto()
    #: Changes the prediction, and may have several modes.
    SHAPE = auto()
    #: Changes the prediction, and has one mode.
    LOCAL = auto()
    #: Changes the prior widths of linear terms.
    WIDTH = auto()
    #: Changes the noise of one spectrum.
    NOISE = auto()
    #: Changes the covariance of one hypothesis's error of the sky.
    SKY_ERROR = auto()
    #: Integrated out.
    LINEAR = auto()


class Slot(NamedTuple):
    """One parameter, or vector of coefficients, of the systematic numbered `owner`."""

    owner: int
    key: str
    name: str
    prior: Distribution
    role: Role
    start: int
    #: Sampled in units of its prior's width, because that width is itself sampled.
    in_units: bool = False
    #: The spectrum whose noise it describes.
    spectrum: str = ""

    @property
    def sampled(self) -> bool:
        """Whether it is among the sampled parameters."""
        return self.role is not Role.LINEAR

    @property
    def is_hyperparameter(self) -> bool:
        """Whether it sets the widths of others."""
        return self.role is Role.WIDTH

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


class Nuisance(Pytree):
    """A model's systematics, with the slots of their parameters."""

    systematics: tuple[Systematic, ...]
    slots: tuple[Slot, ...] = eqx.field(static=True)
    #: See `user_code`.
    digest: str = eqx.field(static=True, default="")
    #: The slots that are integrated out, and those that set their widths.
    integrated: tuple[Slot, ...] = eqx.field(static=True, default=())
    hyperparameters: tuple[Slot, ...] = eqx.field(static=True, default=())
    #: For each systematic, the spectra whose rows it can change.
    reach: tuple[frozenset[str], ...] = eqx.field(static=True, default=())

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
            spectra = {}
            if isinstance(systematic, NoiseModel):
                spectra = {
                    k: name for name in systematic.sources for k in systematic.priors_of(name)
                }
            for key, prior in priors.items():
                role = Role.NOISE if key in spectra else _role(systematic, key, priors)
                sampled, name = role is not Role.LINEAR, f"{systematic.name}.{key}"
                in_units = (
                    has_hyper and role in (Role.SHAPE, Role.LOCAL) and isinstance(prior, Normal)
                )
                start, spectrum = next_free[sampled], spectra.get(key, "")
                slots.append(Slot(owner, key, name, prior, role, start, in_units, spectrum))
                next_free[sampled] = slots[-1].span.stop
        integrated = tuple(slot for slot in slots if not slot.sampled)
        hyperparameters = tuple(slot for slot in slots if slot.is_hyperparameter)
        reach = tuple(
            _reach(each, observation, [slot for slot in slots if slot.owner == owner])
            for owner, each in enumerate(systematics)
        )
        return cls(tuple(systematics), tuple(slots), "", integrated, hyperparameters, reach)

    def acting_on(self, spectra: Sequence[str]) -> set[int]:
        """The systematics that can change the rows of some spectra."""
        return {owner for owner, reach in enumerate(self.reach) if not reach.isdisjoint(spectra)}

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
        spreads = cache(lambda owner: _fixed_spread(self.systematics[owner], observation))
        for slot in self.sampled:
            if slot.in_units:
                priors |= dict.fromkeys(slot.stored_names, Normal(0.0, 1.0))
            elif isinstance(slot.prior, Normal) and not slot.is_hyperparameter:
                spread = spreads(slot.owner).get(slot.key, 1.0)
                widths = slot.prior.sd * np.ones(slot.size or 1) * spread
                for name, width in zip(slot.names, widths, strict=True):
                    priors[name] = Normal(slot.prior.mean, as_number(width))
            else:
                priors[slot.name] = slot.prior
        return priors

    @property
    def acting_in_full(self) -> set[int]:
        """The systematics with sampled parameters that change the rows."""
        return {slot.owner for slot in self.slots if slot.role in (Role.SHAPE, Role.LOCAL)}

    @property
    def revisable(self) -> set[int]:
        """The systematics that revise themselves against the best fit, as `Outliers` does."""
        return {owner for owner, each in enumerate(self.systematics) if each.overrides("revised")}

    @standalone
    def widths(self, observation: Observation, parameters: Array) -> Array:
        """The prior width of each coefficient that is integrated out."""
        widths, integrated = [np.zeros(0)], self.integrated
        spreads = {
            i: self._spread(i, observation, parameters) for i in {s.owner for s in integrated}
        }
        for slot in integrated:
            assert isinstance(slot.prior, Normal)
            widths.append(
                slot.prior.sd * np.ones(slot.size or 1) * spreads[slot.owner].get(slot.key, 1)
            )
        return jnp.concatenate(widths)

    def first_guess(self, observation: Observation) -> np.ndarray:
        """Where the coefficients that are integrated out start, measured from their prior mean."""
        start, guesses = np.zeros(self.size), [s.first_guess(observation) for s in self.systematics]
        for slot in self.integrated:
            if isinstance(slot.prior, Normal) and slot.key in guesses[slot.owner]:
                start[slot.span] = guesses[slot.owner][slot.key] - slot.prior.mean
        return start

    def values(
        self, observation: Observation, parameters: Array, coefficients: Array, owners: list[int]
    ) -> dict[int, dict[str, Array]]:
        """Some systematics' parameters by name. Coefficients are measured from their prior mean."""
        values: dict[int, dict[str, Array]] = {owner: {} for owner in owners}
        for slot in self.slots:
            if slot.owner not in values:
                continue
            value = slot.take(parameters if slot.sampled else coefficients)
            if isinstance(slot.prior, Normal):
                if slot.in_units:
                    spread = self._spread(slot.owner, observation, parameters)
                    value = value * slot.prior.sd * spread.get(slot.key, 1.0)
                if slot.in_units or not slot.sampled:
                    value = value + slot.prior.mean
            values[slot.owner][slot.key] = value
        return values

    def _spread(self, owner: int, observation: Observation, parameters: Array) -> Mapping[str, Any]:
        slots = [slot for slot in self.hyperparameters if slot.owner == owner]
        return self.systematics[owner].spread(
            observation, {s.key: s.take(parameters) for s in slots}
        )


@standalone
def _fixed_spread(systematic: Systematic, observation: Observation) -> dict[str, Any]:
    return dict(systematic.spread(observation, {}))


def _reach(systematic: Systematic, observation: Observation, slots: list[Slot]) -> frozenset[str]:
    if isinstance(systematic, NoiseModel):
        return frozenset()
    parts = set(systematic.sources)
    if systematic.overrides("change_inputs") and not is_ready_made(systematic):
        values = {slot.key: np.zeros(slot.size or ()) for slot in slots}
        parts |= changed_parts(systematic, observation, values)
    return frozenset(observation.spectra if RECEIVER in parts else parts)


def _role(systematic: Systematic, key: str, priors: Mapping[str, Distribution]) -> Role:
    if key in systematic.hyperparameters:
        return Role.WIDTH
    if not systematic.sampled and isinstance(priors[key], Normal):
        return Role.LINEAR
    bounded = [k for k, prior in priors.items() if not isinstance(prior, Normal)]
    searched = systematic.multimodal and set(bounded) - set(systematic.hyperparameters)
    return Role.SHAPE if searched else Role.LOCAL


def _priors(
    systematic: Systematic, observation: Observation, overrides: Mapping[str, Any]
) -> dict[str, Distribution]:
    what = f"systematic {systematic.name!r}"
    if not isinstance(systematic, ReceiverDrift) and not any(map(systematic.overrides, _HOOKS)):
        raise InputError(f"{what} does nothing: it must override one of {', '.join(_HOOKS)}")
    try:
        declared = {**systematic.default_priors(observation), **systematic.priors}
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    if not declared and not systematic.overrides("revised"):
        raise InputError(f"{what} has no priors, so its prior is improper; pass priors={{...}}")
    priors = {}
    for key, value in declared.items():
        name = f"{systematic.name}.{key}"
        priors[key] = as_distribution(f"the prior of {name}", value)
        # The drift is made with the user's priors already.
        if name in overrides and not isinstance(systematic, ReceiverDrift):
            if getattr(priors[key], "size", None) or key in systematic.hyperparameters:
                raise InputError(f"priors.{name} is set by its systematic's amplitude and length")
            priors[key] = as_distribution(f"priors.{name}", overrides[name])
    return priors
