"""The `iterative` method: the traditional solution, and the best sky for it, with no errors."""

from dataclasses import replace

import numpy as np

from jaxcal.inference.analysis import record
from jaxcal.inference.analysis.summarise import at_best_fit
from jaxcal.inference.methods.problem import Outcome
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.result import Result
from jaxcal.inference.routes.choosing import find_best
from jaxcal.inference.running.evaluation import evaluate
from jaxcal.inference.running.job import Job
from jaxcal.model import Model, iterative_solution
from jaxcal.model.calibration import Polynomials


def iterative_result(model: Model, job: Job) -> Result:
    """Of the measured data, whatever the settings do to the cables and the variances."""
    settings, observation = model.settings, model.parts.given.observation
    c_terms, w_terms = int(settings.c_terms), int(settings.w_terms)
    calibration = iterative_solution(observation, c_terms, w_terms)
    polynomials = Polynomials(observation.band, c_terms, 1, settings.convention == "paper")
    t_ns = np.linalg.solve(polynomials.to_legendre(c_terms), calibration.coefficients.t_ns)
    best = {f"t_ns_{i}": float(value) for i, value in enumerate(t_ns)}

    if observation.sky is None:
        posterior = Posterior(tuple(best), t_ns[None, :], np.ones(1), np.zeros(1))
        predicted = {
            n: np.asarray(calibration.predict(observation, n)) for n in observation.spectra
        }
        result = Result("iterative", observation, posterior, best, predicted, calibration)
    else:
        measured = replace(settings, cables="measured", variance="empirical", sky="joint")
        priors = dict(model.parts.given.priors)
        sky = Model(observation, measured, priors=priors, calibration=calibration)
        point = find_best(sky, job).best
        only = np.asarray(point.parameters[None, :])
        outcome = Outcome(Posterior(sky.names, only, np.ones(1), evaluate(sky, only, job)[0]))
        result = at_best_fit(sky, point, outcome, "iterative", job)
        best |= result.best_fit
        values = np.array([list(best.values())])
        posterior = replace(result.posterior, names=tuple(best), values=values)
        result = replace(result, posterior=posterior, best_fit=best)
    table = record.settings_of(model, job.sampler)
    table["model"] |= {"cables": "measured", "variance": "empirical"}
    hashes = dict(model.parts.given.input_hashes)
    return replace(
        result, input_hashes=hashes, seed=job.seed, settings=table, versions=record.versions()
    )
