"""Whether instruments agree about the signal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

#: A smaller p-value is called a disagreement.
DISAGREEMENT = 0.01


@dataclass(frozen=True)
class Tension:
    """Print it for the answer in words. See Handley and Lemos (2019).

    Attributes:
        log_bayes_ratio: ln Z with one shared signal, less ln Z with one for each instrument. It
            grows with the width of the prior. None from NUTS, which gives no ln Z.
        p_value: How often instruments that see one signal would disagree this much. It hardly
            depends on the prior. With Gaussian posteriors it is that of
            χ² = `dimensions` − 2 `log_suspiciousness`.
        log_suspiciousness: The joint posterior's mean ln L, less the sum of each instrument's own.
        dimensions: How many of the signal's parameters are measured a second time, or a third and
            so on; at least one.
    """

    log_bayes_ratio: float | None
    p_value: float
    log_suspiciousness: float
    dimensions: float

    @classmethod
    def of(
        cls,
        joint: np.ndarray,
        alone: Sequence[np.ndarray],
        log_bayes_ratio: float | None,
        parameters: int | None = None,
    ) -> "Tension":
        """From ln L at equally weighted draws of the joint posterior, and of each one's own.

        `parameters` is the number that the signal has.
        """
        from scipy.special import chdtrc

        suspiciousness = float(joint.mean() - sum(each.mean() for each in alone))
        # Among instruments that agree, the suspiciousness has no mean, and half this variance.
        spread = max(float(2 * (sum(each.var() for each in alone) - joint.var())), 1.0)
        # That counts the parameters of Gaussian posteriors. An inferred noise or error gives ln L
        # heavy tails, which stretch the χ² but add no degrees of freedom to it.
        most = math.inf if parameters is None else parameters * (len(alone) - 1)
        dimensions = float(min(spread, most))
        chi2 = dimensions - 2 * suspiciousness * math.sqrt(dimensions / spread)
        p_value = float(chdtrc(dimensions, max(chi2, 0.0)))
        ratio = None if log_bayes_ratio is None else float(log_bayes_ratio)
        return cls(ratio, p_value, suspiciousness, dimensions)

    @property
    def disagree(self) -> bool:
        """Whether the p-value is under 1%."""
        return self.p_value < DISAGREEMENT

    @property
    def figures(self) -> str:
        """The p-value and the Bayes ratio, as text."""
        chance = f"p = {self.p_value:.2g}" if self.p_value >= 1e-6 else "p < 1e-6"
        if self.log_bayes_ratio is None:
            return chance
        return f"{chance}, ln R = {self.log_bayes_ratio:.1f}".replace("= -", "= −")

    def __str__(self) -> str:
        if self.disagree:
            return (
                f"The instruments disagree about the signal ({self.figures}). At least one has an "
                "error that its model lacks, so the joint signal and its ln B are not to be "
                "believed."
            )
        return f"The instruments are consistent with one signal ({self.figures})."
