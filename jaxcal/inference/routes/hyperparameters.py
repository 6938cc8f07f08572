"""Which hyperparameters are sampled, and which are so well measured that a Gaussian will do."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from jaxcal.inference.methods.mixture import Mixture
from jaxcal.inference.routes.guide import Guide
from jaxcal.inference.search.optimisers import root_covariance
from jaxcal.inference.search.tuning import Tuning

# With more skies or sky rows, weighting them afresh would be most of the cost of each draw.
_MOST_SKIES, _MOST_ROWS = 3, 2048


@dataclass(frozen=True)
class Hyperparameters:
    """The mode of the hyperparameters, where their prior is standard normal.

    The sources' noise is `held` there, since hundreds of bins measure it and it does not move with
    the signal. So are the noise and the smoothness of many skies. Each keeps its Laplace volume.
    """

    tuning: Tuning
    mode: np.ndarray
    held: np.ndarray
    held_root: np.ndarray
    free_root: np.ndarray

    @classmethod
    def at(cls, tuning: Tuning, parameters: np.ndarray) -> "Hyperparameters":
        """About a best fit."""
        forward, rows = tuning.problem.forward, tuning.problem.rows
        mode = np.asarray(tuning.prior.to_normal(parameters[tuning.index]))
        held = np.isin(tuning.spectrum, forward.fitted[: rows.sources])
        if len(rows.sky_sizes) > _MOST_SKIES or sum(rows.sky_sizes) > _MOST_ROWS:
            held |= np.isin(tuning.index, tuning.problem.parts[-1].depends)
        hessian = tuning.hessian(mode) if mode.size else np.zeros((0, 0))
        roots = [_no_wider_than_prior(hessian[np.ix_(part, part)]) for part in (held, ~held)]
        return cls(tuning, mode, held, *roots)

    @property
    def log_volume(self) -> float:
        """What the held ones add to ln Z."""
        centre = self.mode[self.held]
        return float(np.linalg.slogdet(self.held_root)[1] - centre @ centre / 2)

    @property
    def kl_divergence(self) -> float:
        """What the held ones add to the divergence of the posterior from the prior."""
        return float(np.sum(self.held_root**2) - self.held.sum()) / 2 - self.log_volume

    def guide(self, station: Mapping[str, float]) -> Guide:
        """For the free ones: about the mode, and about the values that another fit prefers."""
        prior, here = self.tuning.prior, self.tuning.prior.from_normal(self.mode)
        other = np.array([station.get(n, x) for n, x in zip(prior.names, here, strict=True)])
        first, second = (
            Mixture.one(centre[~self.held], self.free_root)
            for centre in (self.mode, np.asarray(prior.to_normal(other)))
        )
        pairs = zip(self.tuning.spectrum, prior.names, strict=True)
        groups = np.array([spectrum or name.split(".")[0] for spectrum, name in pairs])
        return Guide(first.guarded(0.3, 1.7).blended(second, 0.1), groups[~self.held].tolist())

    def parameters(self, free: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        """The sampled parameters for each row of free ones. With `rng` the held are drawn too."""
        normal = np.tile(self.mode, (len(free), 1))
        normal[:, ~self.held] = free
        if rng is not None:
            normal[:, self.held] += (
                rng.standard_normal((len(free), self.held.sum())) @ self.held_root.T
            )
        return self.tuning.parameters(normal)

    def at_mode(self, points: np.ndarray) -> np.ndarray:
        """The same points with the held ones at their mode."""
        points, index = points.copy(), self.tuning.index[self.held]
        points[:, index] = self.tuning.problem.about.parameters[index]
        return points


def _no_wider_than_prior(hessian: np.ndarray) -> np.ndarray:
    axes, widths, _ = np.linalg.svd(root_covariance(hessian))
    return axes * np.minimum(widths, 1.2)
