"""The foreground of every sky as its beam times one map, whose errors are integrated out."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array, is_traced
from jaxcal.data.drift_scan.beam_errors import BeamErrors
from jaxcal.data.drift_scan.map_correction import MapCorrection
from jaxcal.data.drift_scan.map_modes import TEMPLATES
from jaxcal.data.drift_scan.scan_design import ScanDesign, scan_design
from jaxcal.data.drift_scan.sky_map import SkyMap
from jaxcal.data.drift_scan.view import View
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError, some_of
from jaxcal.model.components.foreground import Foreground, ForegroundModel
from jaxcal.model.priors import Distribution, LogUniform
from jaxcal.model.priors.terms import Terms
from jaxcal.model.systematics import Systematic
from jaxcal.model.systematics.beam_shape import BeamRipple, BeamShape

# For each order in ln ν: the name of its random field, the rms that decides which modes reach the
# data, and the prior of that rms.
_FIELDS = (
    ("brightness", 0.1, LogUniform(0.01, 1.0)),
    ("index", 0.1, LogUniform(0.01, 1.0)),
    ("curvature", 0.02, LogUniform(0.002, 0.2)),
    ("cubic", 0.004, LogUniform(0.0004, 0.04)),
)
# For each order: the width of the constant, of the zero level, and of the trend with brightness.
_TEMPLATE_WIDTHS = np.array(
    [
        (1.0, 0.3, 0.3),
        (0.5, 0.15, 0.15),
        (0.3, 0.05, 0.05),
        (0.1, 0.01, 0.01),
        (0.05, 0.002, 0.002),
        (0.02, 0.0005, 0.0005),
    ]
)
# The signal-to-noise ratio below which a mode is left out.
_FLOOR = 0.4
_REPORTED_ORDERS = 3


class FieldTerms(Terms):
    """The modes of one random field, whose rms is inferred."""

    prior: Distribution = eqx.field(static=True)

    @property
    def hyperpriors(self) -> Mapping[str, Distribution]:
        return {f"{self.name}.amplitude": self.prior}

    def widths(self, values: Mapping[str, Array]) -> Array:
        return self.sd * values[f"{self.name}.amplitude"]


class SeenMap(Foreground):
    """The templates of every order, and then each field's modes."""

    design: Any = eqx.field(static=True, default=None)

    def findings(self, draws: np.ndarray) -> dict[str, Any]:
        modes, sizes = self.design.modes, [terms.size for terms in self.terms]
        templates, *fields = np.split(draws, np.cumsum(sizes)[:-1], axis=1)
        on_sky, means, sds = modes.on_sky(), [], []
        for order in range(_REPORTED_ORDERS):
            own = np.hstack([templates[:, TEMPLATES * order :][:, :TEMPLATES], fields[order]])
            patterns = on_sky[:, : own.shape[1]]
            means.append(patterns @ own.mean(axis=0))
            sds.append(np.sqrt(np.sum(patterns @ np.cov(own.T) * patterns, axis=1)))
        where = np.asarray(modes.sky_map.ra_deg), np.asarray(modes.sky_map.dec_deg)
        found = MapCorrection(*where, modes.centre_mhz, np.array(means), np.array(sds), modes.seen)
        return {"map_correction": found}


class MapForeground(ForegroundModel):
    """Give it as `Settings.foreground`. Models that share it share its convolutions.

    Args:
        sky_map: The map, whose errors in brightness, index and curvature are inferred.
        views: Each sky's `View`, by name. Those of one antenna must hold the same `Beam` object.
        beam_errors: How wrong the beams may be: the same for all, or by each sky's name.
    """

    def __init__(
        self,
        sky_map: SkyMap,
        views: Mapping[str, View],
        beam_errors: BeamErrors | Mapping[str, BeamErrors] | None = None,
    ) -> None:
        is_views = isinstance(views, Mapping) and all(isinstance(v, View) for v in views.values())
        if not isinstance(sky_map, SkyMap) or not is_views:
            raise InputError("a map foreground needs a SkyMap, and a View for each sky's name")
        if is_traced(sky_map, dict(views)):
            raise InputError("a map foreground cannot be traced; antenna_temperature can")
        if not isinstance(beam_errors, Mapping):
            beam_errors = dict.fromkeys(views, beam_errors or BeamErrors())
        self.sky_map, self.views, self.beam_errors = sky_map, dict(views), dict(beam_errors)
        self._kept: tuple[tuple, ScanDesign] | None = None

    def __repr__(self) -> str:
        return f"MapForeground({self.sky_map!r}, {len(self.views)} views)"

    def build(self, observation: Observation, priors: Mapping[str, Any]) -> Foreground:
        design = self._design(observation)
        counts = [design.count(order, _FLOOR / rms) for order, (_, rms, _) in enumerate(_FIELDS)]
        terms = [Terms("map.template", np.zeros(_TEMPLATE_WIDTHS.size), _TEMPLATE_WIDTHS.ravel())]
        for (name, _, prior), count in zip(_FIELDS, counts, strict=True):
            terms.append(FieldTerms(f"map.{name}", np.zeros(count), np.ones(count), prior))
        columns: dict[str, Array] = {}
        for sky in observation.skies:
            orders = design.columns(sky, len(_TEMPLATE_WIDTHS))
            fields = [each[:, TEMPLATES:][:, :n] for each, n in zip(orders, counts, strict=False)]
            columns[sky] = np.hstack([each[:, :TEMPLATES] for each in orders] + fields)
        return SeenMap(tuple(terms), columns, dict(design.known), design=design)

    def systematics(self, observation: Observation) -> tuple[Systematic, ...]:
        design, antennas = self._design(observation), dict[tuple, list[str]]()
        for sky in observation.skies:
            antenna = id(self.views[sky].beam), self.beam_errors[sky]
            antennas.setdefault(antenna, []).append(sky)
        found = list[Systematic]()
        for (_, errors), skies in antennas.items():
            suffix, widths = f".{skies[0]}" * (len(antennas) > 1), errors.widths
            if limit := widths.pop("ripple", 0.0):
                envelopes = {sky: design.of_beam[sky]["ripple"][:, 0] / limit for sky in skies}
                band = observation.band
                found.append(BeamRipple(skies, envelopes, limit, band, name=f"beam_ripple{suffix}"))
            if widths:
                columns = {s: {n: design.of_beam[s][n] / widths[n] for n in widths} for s in skies}
                found.append(BeamShape(skies, columns, (*widths.items(),), name=f"beam{suffix}"))
        return tuple(found)

    def _design(self, observation: Observation) -> ScanDesign:
        skies = observation.skies
        if missing := [n for n in skies if n not in self.views or n not in self.beam_errors]:
            raise InputError(
                f"the map foreground has no view of {some_of(missing)}: each sky needs a beam, "
                "a site and a sidereal time"
            )
        grids = [(sky.freq, sky.variance) for sky in skies.values()]
        if is_traced(grids):
            raise InputError("a map foreground needs skies whose channels and noise are not traced")
        key = observation.band, *skies, *(np.asarray(grid).tobytes() for grid in grids)
        if (kept := self._kept) is None or kept[0] != key:
            floor = _FLOOR / _FIELDS[0][1]
            design = scan_design(observation, self.sky_map, self.views, self.beam_errors, floor)
            kept = self._kept = key, design
        return kept[1]
