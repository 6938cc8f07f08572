"""Foregrounds: anything linear in Gaussian terms, on each sky's grid."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array, Pytree
from jaxcal.data.observation import Observation
from jaxcal.model.priors.terms import Terms
from jaxcal.model.systematics import Systematic


class Foreground(Pytree):
    """Each sky sees `known[name] + columns[name] @ terms` kelvin.

    Attributes:
        terms: The priors of the columns' coefficients, in order.
        own: Whether each sky has its own copy of the terms. Otherwise all share them.
    """

    terms: tuple[Terms, ...] = ()
    columns: dict[str, Array] = eqx.field(default_factory=dict)
    known: dict[str, Array] = eqx.field(default_factory=dict)
    own: bool = eqx.field(static=True, default=False)

    @property
    def size(self) -> int:
        """The number of columns."""
        return sum(terms.size for terms in self.terms)

    def kelvin(self, name: str, coefficients: Array) -> Array:
        """What one sky sees, given the coefficients of its columns."""
        return self.known.get(name, 0.0) + self.columns[name] @ coefficients

    def findings(self, draws: np.ndarray) -> dict[str, Any]:
        """Fields of the `Result`, given posterior draws of shared terms, one row each."""
        return {}


class ForegroundModel(ABC):
    """A recipe for a foreground, to give as `Settings.foreground`. It must be hashable."""

    @abstractmethod
    def build(self, observation: Observation, priors: Mapping[str, Any]) -> Foreground:
        """The foreground of an observation's skies, under the user's changes to the priors."""

    def systematics(self, observation: Observation) -> tuple[Systematic, ...]:
        """The errors of the instrument that come with it."""
        return ()
