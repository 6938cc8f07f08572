"""The inferred correction to the map, on the sky."""

import numpy as np
from matplotlib.axes import Axes

from jaxcal.errors import InputError, suggestion
from jaxcal.inference.result import Result
from jaxcal.physics.sphere import unit_vectors
from jaxcal.report.plot.shared import canvas, lettering

# The order in ln ν, the factor that gives the unit, and the title.
_QUANTITIES = {
    "amplitude": (0, 100, "brightness at {:.0f} MHz [%]"),
    "index": (1, -1, "spectral index β"),
    "curvature": (2, 1, "curvature"),
}


def map_correction(
    result: Result, what: str = "amplitude", *, error: bool = False, ax: Axes | None = None
) -> Axes:
    """The change to the map's "amplitude", "index" or "curvature", or its 1σ `error`.

    Grey is sky that the beam hardly saw.
    """
    from scipy.spatial import KDTree

    correction = getattr(result, "map_correction", None)
    if correction is None:
        raise InputError("there is nothing to plot: this needs one result with a map foreground")
    if what not in _QUANTITIES:
        raise InputError(f"a map has no {what!r}; {suggestion(what, _QUANTITIES)}")
    order, factor, title = _QUANTITIES[what]
    values = abs(factor) * correction.sd[order] if error else factor * correction.mean[order]
    grid = unit_vectors(*np.meshgrid(np.arange(1, 360, 2.0), np.arange(-89, 90, 2.0)))
    nearest = KDTree(unit_vectors(correction.ra_deg, correction.dec_deg)).query(grid)[1]
    reach = np.quantile(abs(values[correction.seen]), 0.99)
    ax = canvas.single(ax)
    ax.set_facecolor("#bbbbbb")
    image = ax.imshow(
        np.where(correction.seen, values, np.nan)[nearest],
        "viridis" if error else "RdBu_r",
        vmin=0 if error else -reach,
        vmax=reach,
        extent=(0, 24, -90, 90),
        origin="lower",
        aspect="auto",
    )
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    ax.set(xlabel="Right ascension [h]", xlim=(24, 0), xticks=range(0, 25, 6))
    ax.set(ylabel="Declination [°]", yticks=range(-90, 91, 45))
    lettering.title(
        ax, f"{'Error of' if error else 'Change in'} {title.format(correction.freq_mhz)}"
    )
    return ax
