"""Foregrounds: a function of Gaussian terms, usually linear, on each sky's grid."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array, Pytree, namespace
from jaxcal.data.observation import Observation
from jaxcal.model.priors.terms import Terms
from jaxcal.model.systematics import Systematic


class Foreground(Pytree):
    """Each sky sees `known[name] + columns[name] @ terms` kelvin.

    Attributes:
        terms: The priors of the columns' coefficients, in order.
        own: Whether each sky has its own copy of the terms. Otherwise all share them.
        departures: Further terms, whose columns come last, and of which each sky has its own copy.
    """

    terms: tuple[Terms, ...] = ()
    columns: dict[str, Array] = eqx.field(default_factory=dict)
    known: dict[str, Array] = eqx.field(default_factory=dict)
    own: bool = eqx.field(static=True, default=False)
    departures: tuple[Terms, ...] = ()

    #: Whether `kelvin` is linear in the coefficients. If not, a fit linearises it at its best fit.
    is_linear: ClassVar[bool] = True

    @property
    def all_terms(self) -> tuple[Terms, ...]:
        """The terms of every column, in order."""
        return (*self.terms, *self.departures)

    @property
    def shared_terms(self) -> tuple[Terms, ...]:
        """The terms that all the skies share."""
        return () if self.own else self.terms

    @property
    def own_terms(self) -> tuple[Terms, ...]:
        """The terms of which each sky has its own copy."""
        return (*(self.terms if self.own else ()), *self.departures)

    @property
    def own_size(self) -> int:
        """The number of one sky's own terms."""
        return sum(terms.size for terms in self.own_terms)

    @property
    def size(self) -> int:
        """The number of columns."""
        return sum(terms.size for terms in self.all_terms)

    def kelvin(self, name: str, coefficients: Array) -> Array:
        """What one sky sees, given the coefficients of its columns."""
        return self.known.get(name, 0.0) + self.columns[name] @ coefficients

    def linearised(self, name: str, coefficients: Array) -> tuple[Array, Array]:
        """Kelvin and columns for which `kelvin` is their sum, to first order about these."""
        columns = self.columns[name]
        return self.known.get(name, 0.0) + 0 * columns.sum(axis=1), columns

    def bent(self, slopes: Array, steps: Array, widths: Array) -> Array:
        """Steps of one sky's terms that add the kelvin which `steps` would add if it were linear.

        `slopes` is [row, term], in units of the noise, and `steps` is [term, k]. A term may be
        moved only as far as its prior's width, in `widths`, allows.
        """
        return steps

    def with_terms(self, terms: Terms, columns: Mapping[str, Array], own: bool) -> "Foreground":
        """With terms that add `columns[name] @ terms` kelvin: shared ones, or each sky's `own`."""
        xp = namespace(self.columns, columns)
        place = self.size if own else self.size - self.own_size
        wider = {
            name: xp.hstack([old[:, :place], columns[name], old[:, place:]])
            for name, old in self.columns.items()
        }
        if own:
            return replace(self, columns=wider, departures=(*self.departures, terms))
        return replace(self, columns=wider, terms=(*self.terms, terms))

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
