"""One fit, from a model to a result."""

import time
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral

import numpy as np

from jaxcal._arrays import serial_blas
from jaxcal.data import Observation
from jaxcal.data.sanity import observation_warnings
from jaxcal.errors import InputError, suggestion
from jaxcal.inference import diagnosis, record
from jaxcal.inference.checkpoint import Checkpoint
from jaxcal.inference.job import Job, Outcome
from jaxcal.inference.laplace import run_laplace
from jaxcal.inference.nested import run_nested
from jaxcal.inference.nuts import run_nuts
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.progress import reporting
from jaxcal.inference.result import Result
from jaxcal.inference.revision import revised_model
from jaxcal.inference.sampler import Sampler
from jaxcal.inference.search import Summit, find_summit
from jaxcal.inference.summarise import summarise
from jaxcal.model import Model, iterative_solution
from jaxcal.model.assembly import require_unchanged_code
from jaxcal.model.bases import Polynomials

Method = Callable[[Model, Summit, Job], Outcome]
_SAMPLERS: dict[str, Method] = {"nested": run_nested, "laplace": run_laplace, "nuts": run_nuts}
METHODS = (*_SAMPLERS, "iterative")
_LOWEST_LOG_LIKELIHOOD = -1e11


@serial_blas()
def fit(
    model: Model,
    method: str = "nested",
    *,
    seed: int = 0,
    sampler: Sampler | None = None,
    progress: bool = False,
    checkpoint: Checkpoint | None = None,
) -> Result:
    """Fit a model.

    Args:
        model: What to fit.
        method: `nested` or `laplace` for the posterior and the evidence, `nuts` for the posterior,
            or `iterative` for the traditional solution, which has no errors.
        seed: The same seed gives the same result.
        sampler: How hard the method works.
        progress: Show progress on standard error.
        checkpoint: Where a long run keeps its state, and resumes from.
    """
    check_request(model, method, seed)
    job = Job(seed, sampler or Sampler(), progress, checkpoint)
    if method == "iterative":
        return _iterative(model, job)
    fitting = Fitting(model, job)
    return fitting.result(method, fitting.run(_SAMPLERS[method]))


def check_request(model: Model, method: str, seed: int) -> None:
    """Refuse arguments that no fit could use."""
    if not isinstance(model, Model):
        raise InputError(f"fit needs a Model, not a {type(model).__name__}")
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; {suggestion(str(method), METHODS)}")
    if method == "iterative" and (model._given_systematics or model.settings.cables == "inferred"):
        raise InputError("the iterative method cannot infer systematics; use another method")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number, zero or more, not {seed!r}")
    for each in filter(None, (model, model.laboratory)):
        require_unchanged_code(each._forward)


class Fitting:
    """The steps that every sampler shares, before it runs and after."""

    def __init__(self, model: Model, job: Job) -> None:
        self.started, self.job = time.perf_counter(), job
        self.laboratory: Result | None = None
        if model.laboratory is not None:
            self.laboratory = _laboratory_fit(model.laboratory, job)
            if len(model.laboratory.names) > model.settings.c_terms or self.laboratory.coefficients:
                model = model._rebuilt(calibration=self.laboratory.calibration)
        self.model, self.summit = _searched(model, job)

    def run(self, method: Method) -> Outcome:
        """Run a sampler, unless there is nothing to sample."""
        if self.model.names:
            return method(self.model, self.summit, self.job)
        point = _point_estimate(self.model, self.summit.best, self.job)
        evidence = float(point.posterior.log_likelihood[0])
        return replace(point, log_evidence=evidence, log_evidence_error=0.0)

    def result(self, method: str, outcome: Outcome) -> Result:
        """The finished result."""
        model = self.model
        if outcome.log_evidence is not None:
            systematics = model._forward.nuisance.systematics
            chosen = sum(each._log_prior_of_revision(model.observation) for each in systematics)
            outcome = outcome.scaled(chosen)
        result = summarise(model, outcome, method, self.job)
        if (laboratory := self.laboratory) is not None:
            result = replace(
                result,
                observation=Observation(
                    model.observation.receiver,
                    laboratory.observation.sources,
                    result.observation.sky,
                    model.observation.band,
                ),
                calibration_draws=laboratory.calibration_draws,
                receiver_draws=laboratory.receiver_draws,
                predicted=result.predicted | laboratory.predicted,
                coefficients=laboratory.coefficients | result.coefficients,
                warnings=laboratory.warnings + result.warnings,
            )
        return _finished(result, model, self.job, self.started)


def _searched(model: Model, job: Job) -> tuple[Model, Summit]:
    """The model with its systematics settled, and its best fit."""
    with reporting(job.progress, "Searching for the best fit") as report:
        report(f"{len(model.names)} sampled parameters")
        model, summit = revised_model(model, job)
    # Past this, rounding hides the changes of order one that matter.
    value = job.evaluate(model, summit.best[None, :])[0][0]
    if np.isfinite(value) and value < _LOWEST_LOG_LIKELIHOOD:
        raise InputError(
            f"the best fit has a χ² of {-2 * value:.1e}, which is too large to sample: the noise "
            "is far smaller than the model's misfit. Are the variances right? Data with no noise "
            "must state the variance that they stand for"
        )
    return model, summit


def _laboratory_fit(model: Model, job: Job) -> Result:
    """The laboratory's part of an isolated fit."""
    model, summit = _searched(model, job)
    return summarise(model, run_laplace(model, summit, job), "laplace", job)


def _finished(result: Result, model: Model, job: Job, started: float) -> Result:
    warnings = [
        *observation_warnings(model._given),
        *diagnosis.setting_warnings(model),
        # A prior that is in the way can be the cause of a misfit, so it comes first.
        *result.warnings,
        *diagnosis.misfit_warnings(result),
    ]
    seconds = time.perf_counter() - started
    return replace(result, warnings=tuple(warnings), n_evaluations=job.evaluations, seconds=seconds)


def _point_estimate(model: Model, best: np.ndarray, job: Job) -> Outcome:
    value = job.evaluate(model, best[None, :])[0]
    return Outcome(Posterior(model.names, best[None, :], np.ones(1), value), best)


def _iterative(model: Model, job: Job) -> Result:
    """The iterative solution of the measured data, and the best sky for that calibration."""
    started, settings, observation = time.perf_counter(), model.settings, model._given

    calibration = iterative_solution(observation, settings.c_terms, settings.w_terms)
    polynomials = Polynomials(observation.band, settings.c_terms, 1, settings.convention == "paper")
    t_ns = np.linalg.solve(polynomials.to_legendre(settings.c_terms), calibration.coefficients.t_ns)
    best = {f"t_ns_{i}": float(value) for i, value in enumerate(t_ns)}
    measured = replace(settings, cables="measured", variance="empirical", sky="joint")

    if observation.sky is None:
        posterior = Posterior(tuple(best), t_ns[None, :], np.ones(1), np.zeros(1))
        predicted = {
            n: np.asarray(calibration.predict(observation, n)) for n in observation.spectra
        }
        result = Result("iterative", observation, posterior, best, predicted, calibration)
    else:
        priors = dict(model._given_priors)
        sky = Model(observation, measured, priors=priors, calibration=calibration)
        outcome = _point_estimate(sky, find_summit(sky, job).best, job)
        result = summarise(sky, outcome, "iterative", job)
        best |= result.best_fit
        values = np.array([list(best.values())])
        posterior = replace(result.posterior, names=tuple(best), values=values)
        result = replace(result, posterior=posterior, best_fit=best)
    table = record.settings_of(model, job.sampler)
    table["model"] |= {"cables": "measured", "variance": "empirical"}
    result = replace(result, seed=job.seed, settings=table, versions=record.versions())
    return _finished(result, model, job, started)
