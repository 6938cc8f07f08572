"""Everything that one fit is given."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import numpy as np

from jaxcal._arrays import is_traced
from jaxcal.data._coerce import as_array
from jaxcal.data.grids import lies_within, snap_grids
from jaxcal.data.limits import MAX_SOURCES, check_limit
from jaxcal.data.measurements import CalibratedSky, Receiver, Sky, Source, Spectrum, unflagged
from jaxcal.errors import InputError

SKY = "sky"
RECEIVER = "receiver"


class Observation(eqx.Module):
    """A receiver, any number of sources and, optionally, the sky.

    `band` is (lowest, highest) in MHz and defaults to the span of the spectra. It sets the
    domain of the calibration's polynomials, and every spectrum must lie inside it.
    """

    receiver: Receiver | None
    sources: tuple[Source, ...]
    sky: Sky | CalibratedSky | None
    band: tuple[float, float] = eqx.field(static=True)

    def __init__(
        self,
        receiver: Receiver | None = None,
        sources: Sequence[Source] = (),
        sky: Sky | CalibratedSky | None = None,
        band: Any = None,
    ) -> None:
        sources = tuple(sources)
        _check_parts(receiver, sources, sky)
        self.receiver, self.sources, self.sky = receiver, _on_shared_grids(sources), sky
        spectra = _named(self.sources, sky)
        self.band = _span(spectra) if band is None else _as_band(band)
        for name, spectrum in spectra.items():
            _check_range(name, spectrum, self.band, receiver)

    @property
    def spectra(self) -> dict[str, Spectrum]:
        """The sources in order, then the sky, by name."""
        return _named(self.sources, self.sky)

    def __getitem__(self, name: str) -> Any:
        """A source by its name, or `"sky"` or `"receiver"`."""
        parts: dict[str, Any] = {} if self.receiver is None else {RECEIVER: self.receiver}
        parts |= _named(self.sources, self.sky)
        if name not in parts:
            raise InputError(f"there is no source {name!r}; the names are {list(parts)}")
        return parts[name]

    def replace(self, name: str, **arrays: Any) -> "Observation":
        """A copy with some arrays of one part changed, unchecked: `replace("open", s11=new)`."""
        return eqx.tree_at(
            lambda copy: [getattr(copy[name], field) for field in arrays],
            self,
            list(arrays.values()),
            is_leaf=lambda leaf: leaf is None,
        )

    def __repr__(self) -> str:
        lines = [f"Observation, {self.band[0]:g} to {self.band[1]:g} MHz"]
        for name, spectrum in self.spectra.items():
            kind = getattr(spectrum, "role", type(spectrum).__name__)
            lines.append(f"  {name}: {kind}, {np.shape(spectrum.freq)[-1]} channels")
        return "\n".join(lines)


def _named(sources: Sequence[Source], sky: Sky | CalibratedSky | None) -> dict[str, Spectrum]:
    spectra: dict[str, Spectrum] = {source.name: source for source in sources}
    return spectra if sky is None else spectra | {SKY: sky}


def _on_shared_grids(sources: tuple[Source, ...]) -> tuple[Source, ...]:
    """Grids that differ only by rounding become one."""
    if is_traced([source.freq for source in sources]):
        return sources
    grids = snap_grids([np.asarray(source.freq) for source in sources])
    return tuple(
        source if np.array_equal(grid, source.freq) else eqx.tree_at(lambda s: s.freq, source, grid)
        for source, grid in zip(sources, grids, strict=True)
    )


def _check_parts(
    receiver: Receiver | None, sources: Sequence[Source], sky: Sky | CalibratedSky | None
) -> None:
    if not all(isinstance(source, Source) for source in sources):
        raise InputError("sources must be a list of Source objects")
    check_limit(len(sources), MAX_SOURCES, "sources", "the observation")
    if any(source.name == RECEIVER for source in sources):
        raise InputError(f"a source cannot be named {RECEIVER!r}; rename it")
    if not sources and sky is None:
        raise InputError("an observation needs sources, a sky or both")
    if receiver is None and (sources or isinstance(sky, Sky)):
        raise InputError("uncalibrated spectra need the receiver's reflection")
    if sources and isinstance(sky, CalibratedSky):
        raise InputError("a sky in kelvin cannot be fitted with sources: de-calibrate it to a Sky")
    names = [source.name for source in sources] + ([] if sky is None else [SKY])
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"the name {name!r} is used {count} times; rename a source")


def _span(spectra: dict[str, Spectrum]) -> tuple[float, float]:
    grids = [spectrum.freq for spectrum in spectra.values()]
    if is_traced(grids):
        raise InputError("give the band when the frequencies are traced")
    return _as_band((min(grid[0] for grid in grids), max(grid[-1] for grid in grids)))


def _as_band(band: Any) -> tuple[float, float]:
    ends = [float(as_array(end, "band", "MHz")) for end in band]
    if len(ends) != 2 or not 0 < ends[0] < ends[1] < np.inf:
        raise InputError(f"the band is empty: it needs 0 < lowest < highest MHz, but is {ends}")
    return ends[0], ends[1]


def _check_range(
    name: str, spectrum: Spectrum, band: tuple[float, float], receiver: Receiver | None
) -> None:
    if is_traced(spectrum.freq, spectrum.variance):
        return
    limits = [("the band", band, spectrum.freq)]
    if receiver is not None and not is_traced(receiver.freq):
        ends = float(receiver.freq[0]), float(receiver.freq[-1])
        limits.append(("the receiver's reflection", ends, spectrum.freq[unflagged(spectrum)]))
    for what, (low, high), freq in limits:
        if not lies_within(np.asarray(freq), (low, high)):
            raise InputError(
                f"{name!r} spans {freq[0]:g} to {freq[-1]:g} MHz, "
                f"outside {what} ({low:g} to {high:g} MHz)"
            )
