"""Refuses data that cannot determine the model, since the priors would answer in their place."""

from collections.abc import Sequence

import numpy as np

from jaxcal._arrays import is_traced
from jaxcal.data.measurements import unflagged
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.bases import Polynomials
from jaxcal.model.design import Design
from jaxcal.physics import apply_loss

_SMALLEST_TEMPERATURE_STEP = 2.0
# A curve that is known no better than its own usual size, in kelvin, is not measured.
_LARGEST_CURVE_ERROR = 300.0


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


def check_channel_counts(design: Design, calibration_terms: int, sky_terms: int) -> None:
    """Refuse a fit with no more channels than terms."""
    if is_traced(design):
        return
    used = np.split(np.asarray(design.weight) > 0, [design.first_sky_row])
    for part, mask, terms in zip(
        ("the sources", "the sky"), used, (calibration_terms, sky_terms), strict=True
    ):
        if terms and mask.sum() <= terms:
            raise InputError(
                f"{part} cannot determine {terms} terms from {mask.sum()} unflagged bins; "
                "use fewer terms, narrower bins or a wider band"
            )


def check_curves(design: Design, polynomials: Polynomials, t_ns: np.ndarray) -> None:
    """Refuse sources that leave a curve unmeasured, or that give a T_NS that is not positive."""
    if is_traced(design, t_ns):
        return
    lab, sizes = slice(design.first_sky_row), polynomials.linear_terms
    gain = design.t_ns(t_ns)
    columns = [
        design.matrix[lab, : sum(sizes.values())],
        (design.q[:, None] * design.t_ns_basis)[lab],
    ]
    whitened = np.hstack(columns) * (design.weight[lab] / np.median(np.abs(gain)))[:, None]
    _, strengths, directions = np.linalg.svd(np.linalg.qr(whitened, mode="r"))
    root = directions.T / np.maximum(strengths, 1e-14 * strengths[0])

    vague, start = [], 0
    for name, size in (sizes | {"t_ns": polynomials.c_terms}).items():
        errors = polynomials.basis(design.freq[lab], size) @ root[start : start + size]
        if not np.median(np.linalg.norm(errors, axis=1)) < _LARGEST_CURVE_ERROR:
            vague.append(name)
        start += size
    if vague:
        raise InputError(
            f"these sources cannot determine {', '.join(vague)} to {_LARGEST_CURVE_ERROR:g} K. "
            "The noise waves need strong reflections whose phase turns across the band, such as "
            "an open and a shorted cable; add such sources or use fewer terms"
        )
    if not np.all(gain > 0):
        raise InputError(
            f"these sources give a T_NS of {np.min(gain):.4g} K at "
            f"{design.freq[np.argmin(gain)]:.4g} MHz, and it must be positive. Are the hot and "
            "cold loads swapped, is a temperature in Celsius, or are there too many c_terms?"
        )
