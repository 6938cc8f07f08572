"""One fit, from a model to a result."""

import time
from dataclasses import replace
from numbers import Integral

from jaxcal._arrays import refuse_traced, require_64_bits, serial_blas
from jaxcal._compiled import make_room
from jaxcal.data.sanity import observation_warnings
from jaxcal.errors import InputError, suggestion
from jaxcal.inference.analysis.diagnosis import setting_warnings, unused_priors
from jaxcal.inference.analysis.drift import drift_finding, drift_warnings
from jaxcal.inference.analysis.summarise import summarise
from jaxcal.inference.analysis.verdict import fit_warnings
from jaxcal.inference.estimation.estimate import Estimate, estimate
from jaxcal.inference.instruments.joint_model import JointModel
from jaxcal.inference.instruments.joint_result import joint_result
from jaxcal.inference.instruments.pooling import require_collapsible
from jaxcal.inference.iterative import iterative_result
from jaxcal.inference.methods.table import SAMPLERS
from jaxcal.inference.outliers import with_outliers_chosen
from jaxcal.inference.result import Result
from jaxcal.inference.routes.choosing import arguments_of, solve
from jaxcal.inference.routes.misfit import blaming_misfits
from jaxcal.inference.running.checkpoint import Checkpoint, Within
from jaxcal.inference.running.job import Job
from jaxcal.inference.sampler import Sampler
from jaxcal.model import Model
from jaxcal.model.assembly import require_unchanged_code
from jaxcal.model.settings import AUTO
from jaxcal.model.variants import rebuilt, under_hypothesis

METHODS = (*SAMPLERS, "iterative")


@serial_blas()
def fit(
    model: Model | JointModel,
    method: str = "nested",
    *,
    seed: int = 0,
    sampler: Sampler | None = None,
    progress: bool = False,
    checkpoint: Checkpoint | None = None,
) -> Result:
    """Fit a model, and say whether its sky holds a signal.

    It needs JAX's 64-bit floats. Under `jit`, `vmap` or `grad`, use `jaxcal.inference.infer`.

    Args:
        model: What to fit: one instrument, or several from `combine`.
        method: `nested` or `laplace` for the posterior and the evidence, `nuts` for the posterior,
            or `iterative` for the traditional solution, which has no errors.
        seed: The same seed gives the same result.
        sampler: How hard the method works.
        progress: Show progress on standard error.
        checkpoint: Where a long run keeps its state, and resumes from.

    Examples:
        >>> jax.config.update("jax_enable_x64", True)
        >>> result = jaxcal.fit(jaxcal.Model(jaxcal.simulate().observation), "laplace")
        >>> print(result)  # The verdict, the parameters and any warnings.
    """
    check_request(model, method, seed)
    job = Job(seed, sampler or Sampler(), progress, checkpoint)
    if isinstance(model, JointModel):
        return _fit_jointly(model, method, job)
    return run_fit(model, method, job)


def _fit_jointly(model: JointModel, method: str, job: Job) -> Result:
    alone = {}
    for name, each in model.models.items():
        checkpoint = job.checkpoint and Within(job.checkpoint, name)
        own = Job(job.seed, job.sampler, job.progress, checkpoint)
        # Each needs its evidence, which NUTS does not give.
        alone[name] = run_fit(each, "laplace" if method == "nuts" else method, own)
        job.evaluations += own.evaluations
    result = joint_result(model, alone, method, job)
    return replace(result, n_evaluations=job.evaluations, seconds=time.perf_counter() - job.started)


def run_fit(model: Model, method: str, job: Job, found: Estimate | None = None) -> Result:
    """`fit`, once its arguments are checked. `found` is the model's estimate, if it is known."""
    make_room()
    if method == "iterative":
        return _iterated(model, job)
    laboratory = None
    if model.laboratory is not None:
        laboratory = _sampled(model.laboratory, "laplace", job)
        model = rebuilt(model, calibration=laboratory.calibration)
    result = _sampled(model, method, job, found)
    return _finished(_with_laboratory(result, laboratory) if laboratory else result, model, job)


def _iterated(model: Model, job: Job) -> Result:
    if not model.parts.forward.sky_errors.hypotheses:
        return _finished(iterative_result(model, job), model, job)
    result = _iterated(under_hypothesis(model, None), job)
    note = "The iterative method cannot infer the sky's errors, so it left out model.sky_errors."
    return replace(result, warnings=(note, *result.warnings))


def _sampled(model: Model, method: str, job: Job, found: Estimate | None = None) -> Result:
    model = with_outliers_chosen(model, job)
    if method == "nuts" and len(model.parts.forward.sky_errors.hypotheses) > 1:
        return _under_likeliest_hypothesis(model, job, found or estimate(*arguments_of(model, job)))
    with blaming_misfits(model):
        solved = solve(model, method, job, found)
    result = summarise(solved, method, job)
    return replace(result, drift=drift_finding(solved.route.model, result, job))


def _under_likeliest_hypothesis(model: Model, job: Job, found: Estimate) -> Result:
    """NUTS gives no evidence by which to weigh hypotheses, so it checks one at a time."""
    index = int(found.with_signal.top_hypothesis)
    likeliest = model.parts.forward.sky_errors.hypotheses[index]
    result = _sampled(under_hypothesis(model, likeliest), "nuts", job)
    note = (
        "NUTS checks one hypothesis about the sky's error at a time, and took the likeliest, "
        f'{likeliest.name!r}. To choose, list one: model.sky_errors = ["{likeliest.name}"].'
    )
    return replace(result, warnings=(note, *result.warnings))


def check_request(model: Model | JointModel, method: str, seed: int) -> None:
    """Refuse arguments that no fit could use."""
    if isinstance(model, JointModel):
        return _check_instruments(model, method, seed)
    if not isinstance(model, Model):
        raise InputError(f"fit needs a Model, not a {type(model).__name__}")
    if method != "iterative" and method not in SAMPLERS:
        raise InputError(f"there is no method {method!r}; {suggestion(str(method), METHODS)}")
    require_64_bits()
    cure = "use jaxcal.inference.infer, or fit outside and then use input_gradients"
    refuse_traced(model, "a fit", cure)
    settings = model.settings
    if method == "iterative" and (model.parts.given.systematics or settings.cables == "inferred"):
        raise InputError("the iterative method cannot infer systematics; use another method")
    if method == "iterative" and model.parts.forward.drift is not None:
        raise InputError("the iterative method takes the receiver as steady; use another method")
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


def _check_instruments(model: JointModel, method: str, seed: int) -> None:
    if method == "iterative":
        raise InputError("the iterative method has no likelihood by which to combine instruments")
    for name, each in model.models.items():
        try:
            check_request(each, "laplace" if method == "nuts" else method, seed)
            require_collapsible(each)
        except InputError as error:
            raise InputError(f"instrument {name!r}: {error}") from error


def _with_laboratory(result: Result, laboratory: Result) -> Result:
    """An isolated fit of the skies, with the sources as the laboratory's own fit left them."""
    return replace(
        result,
        observation=result.observation.with_parts(laboratory.observation.spectra),
        calibration_draws=laboratory.calibration_draws,
        receiver_draws=laboratory.receiver_draws,
        drift=laboratory.drift,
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
        *unused_priors(model),
        # A prior that is in the way can be the cause of a misfit, so it comes first.
        *result.warnings,
        *drift_warnings(result),
        *fit_warnings(result),
    ]
    seconds = time.perf_counter() - job.started
    return replace(result, warnings=tuple(warnings), n_evaluations=job.evaluations, seconds=seconds)
