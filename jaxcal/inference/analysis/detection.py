"""Whether there is a signal: ln B, the depth, and the probability of each hypothesis."""

import math

import numpy as np

from jaxcal._arrays import Array
from jaxcal.inference.conclusions import Detection, HypothesisResult
from jaxcal.inference.methods.problem import Outcome
from jaxcal.inference.methods.weights import normalised
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.routes.route import Evidence, Null
from jaxcal.model import Model, Prior, Signal

_LEVELS = (0.16, 0.5, 0.84)
# A limit that is more than this share of the prior's own says nothing that the prior did not.
_OF_THE_PRIOR = 0.9
_PRIOR_DRAWS = 2048


def detection(model: Model, outcome: Outcome, null: Null) -> Detection:
    """From the fits with and without the signal."""
    forward = model.parts.forward
    assert outcome.log_evidence is not None
    prior = model.prior.subset(np.arange(len(model.names))[forward.signal_span])
    own_variance = (outcome.log_evidence_error or 0.0) ** 2 - null.shared_error**2
    error = math.sqrt(max(own_variance, 0.0) + null.error**2)
    odds = outcome.log_evidence - null.log_evidence, error
    return detected(forward.signal_model, forward.sky_freq, prior, outcome.posterior, odds)


def detected(
    signal: Signal, freq: Array, prior: Prior, posterior: Posterior, odds: tuple[float, float]
) -> Detection:
    """From the prior and the posterior of a signal, and ln B with its error."""
    used = posterior.weights > 1e-9 * posterior.weights.max()
    depths = signal.depths(freq, np.column_stack([posterior[name][used] for name in signal.names]))
    samples = Posterior(("depth",), depths[:, None], posterior.weights[used], np.zeros(depths.size))
    low, median, high, limit = map(float, samples.quantiles("depth", (*_LEVELS, 0.95)))
    normal = np.random.default_rng(0).standard_normal((_PRIOR_DRAWS, len(prior.names)))
    allowed = np.nanquantile(signal.depths(freq, np.asarray(prior.from_normal(normal))), 0.95)
    found = Detection(*odds, limit, (low, median, high))
    is_the_priors = not found.found and bool(limit > _OF_THE_PRIOR * allowed)
    return Detection(*odds, limit, found.depth, is_the_priors)


def hypothesis_results(
    model: Model, with_model: list[Evidence], null: Null | None, log_factor: float
) -> tuple[HypothesisResult, ...]:
    """Each hypothesis with the signal, and then each without. A signal has even odds."""
    forward = model.parts.forward
    errors = forward.sky_errors
    cases = [(each, bool(forward.signal_model.names)) for each in with_model]
    cases += [(each, False) for each in (null.evidences if null else [])]
    if not cases:
        return ()
    terms = [each.log_evidence + errors.log_shares[each.hypothesis] for each, _ in cases]
    results = []
    for (each, has_signal), probability in zip(cases, normalised(np.array(terms))[0], strict=True):
        quantiles = np.quantile(each.parameters, _LEVELS, axis=0).T.tolist()
        rows = (dict(zip(("q16", "q50", "q84"), row, strict=True)) for row in quantiles)
        results.append(
            HypothesisResult(
                errors.hypotheses[each.hypothesis].name,
                has_signal,
                each.log_evidence + log_factor,
                each.error,
                float(probability),
                np.quantile(each.errors, _LEVELS, axis=0),
                dict(zip(errors.keys[each.hypothesis], rows, strict=True)),
            )
        )
    return tuple(results)
