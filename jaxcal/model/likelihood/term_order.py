"""The order in which the shared terms are integrated out, which keeps the matrices small."""

from typing import NamedTuple

import numpy as np

from jaxcal.model.forward.layout import Layout


class TermOrder(NamedTuple):
    """The terms that only the sources see, then those that both see, then the skies' alone.

    Attributes:
        index: The place of each among the shared linear terms, which any sampled T_NS follows.
        skies_start: The first that the skies see.
        sources_stop: The first that the sources do not see.
    """

    index: np.ndarray  # type: ignore[assignment]
    skies_start: int
    sources_stop: int

    @classmethod
    def of(cls, layout: Layout, t_ns_terms: int) -> "TermOrder":
        """With this many terms for a sampled T_NS."""
        on_sources = np.ones(layout.linear_size + t_ns_terms, dtype=bool)
        on_skies = on_sources.copy()
        on_sources[layout.foreground_span] = False
        nuisance = layout.nuisance
        for seen, spectra in ((on_sources, layout.sources), (on_skies, layout.skies)):
            acting = nuisance.acting_on(spectra)
            for slot in nuisance.integrated:
                seen[layout.coefficient_span][slot.span] = slot.owner in acting
        kept = np.append(layout.shared, layout.linear_size + np.arange(t_ns_terms))
        stage = np.where(on_sources, on_skies.astype(int), 2)[kept]
        if not (layout.sources and layout.skies):
            stage[:] = 1 if layout.sources else 2
        return cls(np.argsort(stage, kind="stable"), int(np.sum(stage < 1)), int(np.sum(stage < 2)))

    @property
    def inverse(self) -> np.ndarray:
        """The place in this order of each shared term, and then of a sampled T_NS."""
        return np.argsort(self.index)
