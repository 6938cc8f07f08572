"""Data that lie so far from the model that a fit may fail."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from jaxcal._arrays import to_host
from jaxcal.errors import InferenceError, MisfitError, some_of
from jaxcal.inference.routes.choosing import find_best
from jaxcal.inference.running.job import Job
from jaxcal.model import Model

# In χ² per bin. A sky's misfit includes its signal, which a first fit leaves out.
_OF_SOURCES, _LARGE, _GROSS = 100.0, 1e3, 1e6


def first_misfits(model: Model) -> dict[str, float]:
    """Each fitted spectrum's χ² per bin at the first solution, from the worst to the best."""
    linearisation = model.parts.rows
    forward = linearisation.forward
    rows = to_host(linearisation.rows)
    predicted = forward.predict_rows(*linearisation.point, None, 0 * forward.sky_freq)
    used = rows.weight > 0
    squares = np.where(used, (rows.q - np.asarray(predicted)) * rows.weight, 0.0) ** 2
    chi2 = np.bincount(rows.spectrum, squares) / np.maximum(np.bincount(rows.spectrum, used), 1)
    return {forward.fitted[i]: float(chi2[i]) for i in np.argsort(-chi2)}


def may_fail(model: Model, job: Job) -> bool:
    """Whether only a whole fit can tell if the model can be fitted."""
    worst = np.max([*first_misfits(model).values()])
    is_inside = np.isfinite(model.prior.log_prob(model.parts.rows.point.parameters))
    if not (worst < _GROSS and is_inside):
        return True
    if worst < _LARGE:
        return False
    # The search takes T_NS as linear, so a wild spectrum can drag it to where ln L is −∞.
    return not np.all(model.parts.forward.t_ns_in_rows(*find_best(model, job).best) > 0)


@contextmanager
def blaming_misfits(model: Model) -> Iterator[None]:
    """A fit that fails because the model comes nowhere near some spectra says so."""
    try:
        yield
    except InferenceError as error:
        # The first solution is finite, as the best fit may not be.
        misfits = first_misfits(model)
        sources = {name: misfits[name] for name in misfits if name in model.parts.forward.sources}
        if max(sources.values(), default=0.0) > _OF_SOURCES:
            raise MisfitError(
                f"no calibration describes the sources (χ² per bin: {_listed(sources)}), so the "
                "fit failed. Check that each has its own reflection and temperature, and the sign "
                "and the reference plane of each reflection's phase"
            ) from error
        if max(misfits.values()) > _LARGE:
            raise MisfitError(
                f"no foreground describes the sky (χ² per bin: {_listed(misfits)}), so the fit "
                "failed. Check its units and its variances, and flag any interference"
            ) from error
        raise


def _listed(misfits: dict[str, float]) -> str:
    return some_of(f"{name} {chi2:.2g}" for name, chi2 in misfits.items())
