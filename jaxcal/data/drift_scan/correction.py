"""The paper's beam correction of a spectrum, computed from a beam and a map."""

import numpy as np

from jaxcal._arrays import changed
from jaxcal.data.bins import across_bins
from jaxcal.data.drift_scan.sky_map import SkyMap
from jaxcal.data.drift_scan.view import View, beam_factor
from jaxcal.data.grids import needed_frequencies
from jaxcal.data.measurements import CalibratedSky, Sky, unflagged
from jaxcal.data.observation import AnySky
from jaxcal.physics.foregrounds import REFERENCE_MHZ


def needed_nodes(sky: AnySky) -> np.ndarray:
    """Each bin's centre and then its nodes, [bin, 1 + node]. A flagged bin borrows a good centre.

    So a beam need cover only the channels that are fitted.
    """
    kept = np.asarray(unflagged(sky))
    centres = needed_frequencies(np.asarray(sky.freq), kept)[:, None]
    return np.hstack([centres, np.where(kept[:, None], across_bins(sky)[0], centres)])


def beam_corrected(
    sky: AnySky, view: View, sky_map: SkyMap, reference_mhz: float = REFERENCE_MHZ
) -> AnySky:
    """A `Sky` with `beam_factor` as its beam correction, or a `CalibratedSky` divided by it."""
    nodes = needed_nodes(sky)
    factor = beam_factor(view, sky_map, nodes.ravel(), reference_mhz).reshape(nodes.shape)
    if isinstance(sky, CalibratedSky):
        mean, modes = (factor[:, 1:] * across_bins(sky)[1]).sum(axis=1), sky.calibration_modes
        return changed(
            sky,
            temperature=sky.temperature / mean,
            variance=sky.variance / mean**2,
            calibration_modes=None if modes is None else modes / mean[:, None],
        )
    return with_beam_correction(sky, np.asarray(factor))


def with_beam_correction(sky: Sky, factor: np.ndarray) -> Sky:
    """The sky with another beam correction, given at its `needed_nodes`."""
    bins, offsets = sky.bins, {"beam_correction": factor[:, 1:] - factor[:, :1]}
    bins = None if bins is None else bins._replace(offsets=bins.offsets | offsets)
    return changed(sky, beam_correction=factor[:, 0], bins=bins)
