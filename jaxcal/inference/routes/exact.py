"""Every sampled parameter, under the exact likelihood."""

import numpy as np

from jaxcal.inference.methods.problem import LogPosterior, Mode, Outcome, Problem
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.routes.route import Route
from jaxcal.inference.running.evaluation import evaluate
from jaxcal.inference.running.job import Job
from jaxcal.inference.search.modes import by_autodiff, find_modes
from jaxcal.inference.search.shapes import Shapes
from jaxcal.inference.search.summit import Summit
from jaxcal.model.forward.nuisance import Role

# A posterior of T_NS that is this much narrower than its prior is Gaussian.
_NARROW = 0.05
_CHEAP_TERMS = 48


class Exact(Route):
    """`modes` saves finding them, if another route already has."""

    def __init__(self, summit: Summit, job: Job, modes: list[Mode] | None = None) -> None:
        super().__init__(summit, job)
        model, forward = self.model, self.model.parts.forward
        likelihood, prior, searched = (
            model.parts.likelihood,
            model.prior,
            forward.having(Role.SHAPE),
        )
        only_t_ns = self._t_ns_mode() if len(model.names) == forward.c_terms > 0 else None
        if only_t_ns is not None:
            modes = [only_t_ns]
        elif modes is None:
            starts = np.asarray(prior.to_normal(np.vstack([summit.best, summit.rivals])))
            modes = find_modes(by_autodiff(LogPosterior(likelihood, prior)), starts, searched)
        self.problem = Problem(
            likelihood,
            prior,
            lambda points: evaluate(model, points, job)[0],
            modes,
            ridged=forward.having(Role.WIDTH),
            searched=searched,
            may_hide_modes=searched.size > len(forward.signal_model.names),
            is_gaussian=only_t_ns is not None and bool(np.linalg.norm(only_t_ns.root) < _NARROW),
            is_costly=not model.is_fast or forward.linear_size > _CHEAP_TERMS,
        )

    def completed(self, outcome: Outcome) -> Outcome:
        return outcome

    def draws(self, posterior: Posterior, count: int) -> tuple[np.ndarray, np.ndarray]:
        points = self._picked(posterior, count)
        normal = self.job.rng.standard_normal((count, self.model.parts.forward.linear_size))
        return points, evaluate(self.model, points, self.job, normal)[1]

    def _t_ns_mode(self) -> Mode | None:
        """The mode of T_NS alone, whose Hessian has a closed form; None near its prior's edge."""
        prior, t_ns = self.model.prior, self.best
        root = Shapes(self.model, t_ns).form.t_ns_root
        reach = 6 * np.linalg.norm(root, axis=1)
        if not np.isfinite(prior.log_prob(np.stack([t_ns - reach, t_ns + reach]))).all():
            return None
        centre = np.asarray(prior.to_normal(t_ns))
        root = np.asarray(prior.to_normal(t_ns + root.T) - prior.to_normal(t_ns - root.T)).T / 2
        value = evaluate(self.model, t_ns[None, :], self.job)[0][0] - centre @ centre / 2
        return Mode(centre, root, float(value + np.linalg.slogdet(root)[1]))
