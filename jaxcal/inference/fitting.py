"""One fit, from a model to a result."""

import time
from dataclasses import replace
from numbers import Integral

import numpy as np

from jaxcal._arrays import refuse_traced, require_64_bits, serial_blas
from jaxcal.data.sanity import observation_warnings
from jaxcal.errors import InputError, suggestion
from jaxcal.inference.analysis.detection import Null, detection, fit_null
from jaxcal.inference.analysis.diagnosis import setting_warnings
from jaxcal.inference.analysis.summarise import summarise
from jaxcal.inference.analysis.verdict import fit_warnings
from jaxcal.inference.iterative import iterative_result
from jaxcal.inference.methods.problem import Outcome
from jaxcal.inference.result import Result
from jaxcal.inference.routes.choice import SAMPLERS, routes, solve
from jaxcal.inference.routes.route import Route
from jaxcal.inference.running.checkpoint import Checkpoint
from jaxcal.inference.running.evaluation import evaluate
from jaxcal.inference.running.job import Job
from jaxcal.inference.running.progress import reporting
from jaxcal.inference.sampler import Sampler
from jaxcal.inference.search.revision import revised_summit
from jaxcal.inference.search.summit import Summit, find_summit, log_posterior
from jaxcal.model import Model
from jaxcal.model.assembly import require_unchanged_code
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.settings import AUTO
from jaxcal.model.variants import rebuilt

METHODS = (*SAMPLERS, "iterative")
# With more skies than this, the signal does not set the foreground's smoothness.
_FEW_SKIES = 3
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
        return _finished(iterative_result(model, job), model, job)
    fitting = Fitting(model, method, job)
    return fitting.result(*solve(fitting.routes, method, job))


def check_request(model: Model, method: str, seed: int) -> None:
    """Refuse arguments that no fit could use."""
    if not isinstance(model, Model):
        raise InputError(f"fit needs a Model, not a {type(model).__name__}")
    if method != "iterative" and method not in SAMPLERS:
        raise InputError(f"there is no method {method!r}; {suggestion(str(method), METHODS)}")
    require_64_bits()
    cure = "fit outside, then use input_gradients, or trace fisher_forecast or model.log_likelihood"
    refuse_traced(model, "a fit", cure)
    settings = model.settings
    if method == "iterative" and (model.parts.given.systematics or settings.cables == "inferred"):
        raise InputError("the iterative method cannot infer systematics; use another method")
    orders = settings.c_terms, settings.w_terms, settings.foreground_terms
    if method == "iterative" and (AUTO in orders or settings.noise == "inferred"):
        raise InputError(
            'the iterative method cannot infer "auto" orders or the noise; give numbers of terms '
            'and noise = "stated", or use another method'
        )
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number, zero or more, not {seed!r}")
    for each in filter(None, (model, model.laboratory)):
        require_unchanged_code(each.parts.forward)


class Fitting:
    """The steps that every sampler shares, before it runs on one of the `routes` and after."""

    def __init__(self, model: Model, method: str, job: Job) -> None:
        self.method, self.job = method, job
        self.laboratory: Result | None = None
        self.null: Null | None = None
        if model.laboratory is not None:
            candidates = routes(_searched(model.laboratory, job), "laplace", job)
            self.laboratory = summarise(*solve(candidates, "laplace", job), "laplace", job)
            model = rebuilt(model, calibration=self.laboratory.calibration)
        summit, forward = _searched(model, job), model.parts.forward
        if forward.signal_model.names and method != "nuts":
            self.null = fit_null(summit, method, job)
            if forward.having(Role.WIDTH, Role.NOISE).size and len(forward.skies) <= _FEW_SKIES:
                # A loose foreground and a stiff one can prefer different signals.
                other = find_summit(summit.model, job, self.null.best)
                summit = max(summit, other, key=lambda each: log_posterior(each, job))
        self.routes = routes(summit, method, job, self.null.best if self.null else None)

    def result(self, route: Route, outcome: Outcome) -> Result:
        """The finished result."""
        model = route.model
        found = None if self.null is None else detection(model, outcome, self.null.outcome)
        if outcome.log_evidence is not None:
            systematics = model.parts.forward.nuisance.systematics
            chosen = sum(each.log_prior_of_revision(model.observation) for each in systematics)
            outcome = outcome.scaled(chosen)
        result = replace(summarise(route, outcome, self.method, self.job), detection=found)
        if self.null is not None and found is not None:
            # With no signal its shape is at large, and presses on every edge.
            moot = (
                () if found.found else tuple(f"The posterior of {n} " for n in result.signal_names)
            )
            warnings = [each for each in result.warnings if not each.startswith(moot)]
            warnings += [f"With no signal, for ln B: {each}" for each in self.null.outcome.warnings]
            result = replace(result, warnings=tuple(warnings))
        if self.laboratory is not None:
            result = _with_laboratory(result, self.laboratory)
        return _finished(result, model, self.job)


def _searched(model: Model, job: Job) -> Summit:
    """The best fit, with the model's systematics settled."""
    with reporting(job.progress, "Searching for the best fit") as report:
        report(f"{len(model.names)} sampled parameters")
        summit = revised_summit(model, job)
    # Past this, rounding hides the changes of order one that matter.
    value = evaluate(summit.model, summit.best[None, :], job)[0][0]
    if np.isfinite(value) and value < _LOWEST_LOG_LIKELIHOOD:
        raise InputError(
            f"the best fit has a χ² of {-2 * value:.1e}, which is too large to sample: the noise "
            "is far smaller than the model's misfit. Are the variances right? Data with no noise "
            "must state the variance that they stand for"
        )
    return summit


def _with_laboratory(result: Result, laboratory: Result) -> Result:
    """An isolated fit of the skies, with the sources as the laboratory's own fit left them."""
    return replace(
        result,
        observation=result.observation.with_parts(laboratory.observation.spectra),
        calibration_draws=laboratory.calibration_draws,
        receiver_draws=laboratory.receiver_draws,
        predicted=result.predicted | laboratory.predicted,
        coefficients=laboratory.coefficients | result.coefficients,
        noise_factor=laboratory.noise_factor | result.noise_factor,
        fitted_terms=laboratory.fitted_terms | result.fitted_terms,
        warnings=laboratory.warnings + result.warnings,
    )


def _finished(result: Result, model: Model, job: Job) -> Result:
    warnings = [
        *observation_warnings(model.parts.given.observation),
        *setting_warnings(model),
        # A prior that is in the way can be the cause of a misfit, so it comes first.
        *result.warnings,
        *fit_warnings(result),
    ]
    seconds = time.perf_counter() - job.started
    return replace(result, warnings=tuple(warnings), n_evaluations=job.evaluations, seconds=seconds)
