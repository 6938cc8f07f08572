"""What a fit does with each sampled parameter."""

from typing import NamedTuple

import numpy as np

from jaxcal.model.forward.layout import Layout
from jaxcal.model.forward.nuisance import Role

# With more skies or sky rows, weighting them afresh would be most of the cost of each draw.
_MOST_SKIES, _MOST_ROWS = 3, 1024


class Groups(NamedTuple):
    """Positions among the sampled parameters, which start with any sampled T_NS.

    Attributes:
        shape: The signal's, and those of systematics that change only the skies' prediction.
        errors: Those of the hypotheses about the sky's error.
        free: The hyperparameters that are sampled, and `costly` ones with them.
        held_skies: The noise and the smoothness of many skies. Like `held_sources`, the noise of
            the sources, hundreds of bins measure them, so they are held at their mode and count in
            ln Z by a Gaussian about it.
        costly: Those of systematics that change the design matrix.
    """

    shape: np.ndarray
    errors: np.ndarray
    free: np.ndarray
    held_skies: np.ndarray
    held_sources: np.ndarray
    costly: np.ndarray
    holds_skies: bool

    @classmethod
    def of(cls, layout: Layout) -> "Groups":
        """From the roles of a model's parameters."""
        shape = layout.having(Role.SHAPE)
        costly = np.zeros(0, dtype=int)
        if costly_systematics(layout):
            costly = np.setdiff1d(
                layout.having(Role.SHAPE, Role.LOCAL), range(layout.signal_span.stop)
            )
            shape = np.setdiff1d(shape, costly)
        of_skies = np.union1d(
            layout.noise_parameters_of(layout.skies),
            layout.hyperparameters_of(layout.foreground.own_terms),
        ).astype(int)
        rows = sum(sky.freq.shape[-1] for sky in layout.observation.skies.values())
        is_large = len(layout.skies) > _MOST_SKIES or rows > _MOST_ROWS
        held_skies = of_skies if is_large else of_skies[:0]
        held_sources = layout.noise_parameters_of(layout.sources)
        hyper = np.union1d(layout.having(Role.WIDTH, Role.NOISE), costly)
        free = np.setdiff1d(hyper, np.append(held_skies, held_sources)).astype(int)
        holds_skies = held_skies.size == of_skies.size
        errors = layout.having(Role.SKY_ERROR)
        return cls(shape, errors, free, held_skies, held_sources, costly, holds_skies)

    @property
    def hyper(self) -> np.ndarray:
        """The free hyperparameters and then the held ones: the order of every vector of them."""
        return np.concatenate([self.free, self.held_skies, self.held_sources])


def costly_systematics(layout: Layout) -> list[str]:
    """The names of the sampled systematics, if any of them changes the design matrix."""
    nuisance = layout.nuisance
    sampled = nuisance.acting_in_full
    changes_design = sampled & nuisance.acting_on(layout.sources) or any(
        slot.role is not Role.SHAPE for slot in nuisance.slots if slot.owner in sampled
    )
    return [nuisance.systematics[owner].name for owner in sorted(sampled) if changes_design]
