"""A result as the few lines that a terminal or a notebook shows."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from jaxcal.inference.result import Result

_MOST_SKIES, _MOST_PARAMETERS = 6, 40


def printed(result: "Result") -> str:
    """The detection comes first. The shape of a signal that was not found is left out."""
    detection = result.detection
    lines = [] if detection is None else [str(detection)]
    lines.append(f"Result of {result.method}, {result.seconds:.1f} s")
    if result.log_evidence is not None:
        lines.append(f"  ln Z = {result.log_evidence:.2f} ± {result.log_evidence_error:.2g}")
    unfounded = () if detection is None or detection.found else result.signal_names
    # Each spectrum has several parameters for its noise, which its factor sums up.
    table = [
        (name, row)
        for name, row in result.parameters.items()
        if name not in unfounded and not name.startswith("inferred_noise.")
    ]
    for name, row in table[:_MOST_PARAMETERS]:
        interval = "" if row["q16"] is None else f"  [{row['q16']:.6g}, {row['q84']:.6g}]"
        lines.append(f"  {name} = {row['q50']:.6g}{interval}")
    if more := table[_MOST_PARAMETERS:]:
        lines.append(f"  and {len(more)} more parameters")
    lines.append(f"  χ² per bin: {_by_spectrum(result, result.chi2_per_bin)}")
    if any(abs(factor - 1) > 1e-9 for factor in result.noise_factor.values()):
        lines.append(f"  Noise over that stated: {_by_spectrum(result, result.noise_factor)}")
    lines += [f"  Held out: {name} is {figures}" for name, figures in result.held_out.items()]
    return "\n".join(lines + [f"  Warning: {warning}" for warning in result.warnings])


def _by_spectrum(result: "Result", values: dict[str, float]) -> str:
    skies = result.observation.skies.keys() & values.keys()
    many = skies if len(skies) > _MOST_SKIES else set()
    names = [name for name in result.observation.spectra if name in values and name not in many]
    parts = [f"{name} {values[name]:.2f}" for name in names]
    if many:
        low, median, high = np.quantile([values[name] for name in many], (0, 0.5, 1))
        parts.append(f"{len(many)} skies {low:.2f} to {high:.2f} (median {median:.2f})")
    return ", ".join(parts)
