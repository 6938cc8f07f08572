"""Refuses data that cannot determine the model, since the priors would answer in their place."""

from collections.abc import Sequence

import numpy as np

from jaxcal._arrays import Array, is_traced, namespace
from jaxcal.data.measurements import unflagged
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.calibration import Polynomials
from jaxcal.model.components.receiver import Receiver
from jaxcal.model.forward.layout import Layout
from jaxcal.model.forward.rows import Rows
from jaxcal.model.priors.terms import Terms
from jaxcal.physics import apply_loss

_SMALLEST_TEMPERATURE_STEP = 2.0
# A curve that is known no better than its own usual size, in kelvin, is not measured.
_LARGEST_CURVE_ERROR = 300.0
# Of a long series, the terms that the sources must determine with no help from its prior.
_FIRST_TERMS = 2
_RIDGE = 1e-9


def check_temperatures(observation: Observation, names: Sequence[str]) -> None:
    """Refuse sources at one temperature: only a difference sets the scale of T_NS."""
    if is_traced(observation):
        return
    sources = [observation[name] for name in names]
    seen = {
        s.name: float(np.mean(apply_loss(s.temperature, s.loss, s.loss_temperature)[unflagged(s)]))
        for s in sources
    }
    if not seen or max(seen.values()) - min(seen.values()) < _SMALLEST_TEMPERATURE_STEP:
        listed = ", ".join(f"{name} at {kelvin:.1f} K" for name, kelvin in seen.items()) or "none"
        raise InputError(
            f"these sources cannot determine T_NS ({listed}): that needs two whose temperatures "
            f"differ by at least {_SMALLEST_TEMPERATURE_STEP:g} K, such as a cold and a hot load"
        )


def check_channel_counts(layout: Layout, rows: Rows) -> None:
    """Refuse a fit with no more channels than terms. Terms of inferred width do not count."""
    if is_traced(rows):
        return
    receiver, foreground = layout.receiver, layout.foreground
    used = np.add.reduceat(rows.weight > 0, rows.starts, dtype=int).tolist()
    skies, sky_terms = used[rows.sources :], _free_terms(foreground.terms)
    parts = [
        ("the sources", sum(used[: rows.sources]), _free_terms(receiver.terms) + receiver.sampled)
    ]
    if foreground.own:
        parts += [(name, bins, sky_terms) for name, bins in zip(layout.skies, skies, strict=True)]
    else:
        parts.append(("the sky", sum(skies), sky_terms))
    for part, bins, terms in parts:
        if terms and bins <= terms:
            raise InputError(
                f"{part} cannot determine {terms} terms from {bins} unflagged bins; "
                "use fewer terms, narrower bins or a wider band"
            )


def _free_terms(series: Sequence[Terms]) -> int:
    return sum(terms.size for terms in series if not terms.hyperpriors)


def first_calibration(receiver: Receiver, rows: Rows) -> tuple[Array, Array]:
    """T_NS and the other curves from a fit of q T_NS, which needs no guess and no priors.

    Refuses sources that leave a curve unmeasured, or that give a T_NS that is not positive.
    """
    xp, lab, polynomials = namespace(rows), slice(rows.first_sky_row), receiver.polynomials
    assert polynomials is not None
    sizes = polynomials.linear_terms | {"t_ns": polynomials.c_terms}
    smooth = [terms.name for terms in (*receiver.terms, *receiver.t_ns_terms) if terms.hyperpriors]
    kept = np.concatenate(
        [
            np.arange(size) < (_FIRST_TERMS if name in smooth else size)
            for name, size in sizes.items()
        ]
    )
    count = kept.size - polynomials.c_terms
    columns = [
        rows.matrix[lab, :count],
        -(rows.q[:, None] * rows.t_ns_basis)[lab],
        -rows.known[lab, None],
    ]
    table = xp.concatenate(columns, axis=1)[:, np.append(kept, True)] * rows.weight[lab, None]
    ridge = _RIDGE * np.eye(table.shape[1])
    triangle = xp.linalg.qr(xp.concatenate([table, ridge]), mode="r")
    root = np.eye(kept.size)[:, kept] @ xp.linalg.inv(triangle[:-1, :-1])
    solution = root @ triangle[:-1, -1]
    if not is_traced(solution):
        gain = rows.t_ns(solution[count:])
        _check_errors(polynomials, sizes, rows.freq[lab], root * np.median(np.abs(gain)))
        if not np.all(gain > 0):
            raise InputError(
                f"these sources give a T_NS of {np.min(gain):.4g} K at "
                f"{rows.freq[np.argmin(gain)]:.4g} MHz, and it must be positive. Are the hot and "
                "cold loads swapped, is a temperature in Celsius, or are there too many c_terms?"
            )
    return solution[count:], solution[:count]


def _check_errors(
    polynomials: Polynomials, sizes: dict[str, int], freq: Array, root: Array
) -> None:
    vague, start = [], 0
    for name, size in sizes.items():
        errors = polynomials.basis(freq, size) @ root[start : start + size]
        if not np.median(np.linalg.norm(errors, axis=1)) < _LARGEST_CURVE_ERROR:
            vague.append(name)
        start += size
    if vague:
        raise InputError(
            f"these sources cannot determine {', '.join(vague)} to {_LARGEST_CURVE_ERROR:g} K. "
            "The noise waves need strong reflections whose phase turns across the band, such as "
            "an open and a shorted cable; add such sources or use fewer terms"
        )
