"""Everything that one fit is given."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array, Pytree, changed, is_traced, relabelled
from jaxcal._display import Table, notebook_html
from jaxcal.data.coerce import as_array, per_channel, require
from jaxcal.data.flagged import watched, with_scaled_noise
from jaxcal.data.grids import lies_within, snap_grids
from jaxcal.data.limits import MAX_SKIES, MAX_SOURCES, check_limit
from jaxcal.data.measurements import CalibratedSky, Receiver, Sky, Source, Spectrum, unflagged
from jaxcal.data.times import as_time_span
from jaxcal.errors import InputError

SKY = "sky"
RECEIVER = "receiver"
_SKIES_LISTED = 8

AnySky = Sky | CalibratedSky


class Observation(Pytree):
    """A receiver, any number of sources and any number of skies.

    `sky` is one sky, which is then called `"sky"`, or a mapping from names to skies. `band` is
    (lowest, highest) in MHz and defaults to the span of the spectra. It sets the domain of the
    calibration's polynomials, and every spectrum must lie inside it.

    With no sky, a fit finds the calibration alone. A `CalibratedSky` needs no receiver or sources.

    Examples:
        >>> observation = jaxcal.Observation(receiver, [ambient, hot, open_, short], sky)
        >>> observation["hot_load"].temperature  # Any part, by its name.
        >>> nights = jaxcal.Observation(sky={"monday": monday, "tuesday": tuesday})
    """

    receiver: Receiver | None
    sources: tuple[Source, ...]
    _skies: tuple[AnySky, ...]
    _sky_names: tuple[str, ...] = eqx.field(static=True)
    band: tuple[float, float] = eqx.field(static=True)

    def __init__(
        self,
        receiver: Receiver | None = None,
        sources: Sequence[Source] = (),
        sky: AnySky | Mapping[str, AnySky] | None = None,
        band: Any = None,
    ) -> None:
        sources = tuple(sources)
        skies = dict(sky) if isinstance(sky, Mapping) else {} if sky is None else {SKY: sky}
        _check_parts(receiver, sources, skies)
        self.receiver, self.sources = receiver, _on_shared_grids(sources)
        self._skies, self._sky_names = tuple(skies.values()), tuple(skies)
        spectra = {source.name: source for source in self.sources} | skies
        self.band = _span(spectra) if band is None else _as_band(band)
        for name, spectrum in spectra.items():
            _check_range(name, spectrum, self.band, receiver)

    @property
    def skies(self) -> dict[str, AnySky]:
        """The skies by name."""
        return dict(zip(self._sky_names, self._skies, strict=True))

    @property
    def sky(self) -> AnySky | None:
        """The sky, or the first of several."""
        return self._skies[0] if self._skies else None

    @property
    def sky_freq(self) -> Array:
        """Every frequency that any sky has, in order."""
        grids = [sky.freq for sky in self._skies]
        if len(grids) == 1 or (grids and is_traced(grids)):
            return grids[0]
        return np.unique(np.concatenate([np.zeros(0), *grids]))

    @property
    def spectra(self) -> dict[str, Spectrum]:
        """The sources in order, then the skies, by name."""
        return {source.name: source for source in self.sources} | self.skies

    def __getitem__(self, name: str) -> Any:
        """A source or a sky by its name, or `"receiver"`."""
        if name in self._sky_names:
            return self._skies[self._sky_names.index(name)]
        parts: dict[str, Any] = {} if self.receiver is None else {RECEIVER: self.receiver}
        parts |= self.spectra
        if name not in parts:
            raise InputError(f"there is no source {name!r}; the names are {list(parts)}")
        return parts[name]

    def replace(self, name: str, **arrays: Any) -> "Observation":
        """A copy with some arrays of one part changed, unchecked: `replace("open", s11=new)`."""
        if "variance" in arrays:
            arrays["variance"] = watched(arrays["variance"])
        if "time" in arrays:
            arrays["time"] = as_time_span(arrays["time"], f"{name}: time")
        return self.with_parts({name: changed(self[name], **arrays)})

    def scale_noise(self, factor: Any) -> "Observation":
        """A copy whose stated σ is `factor` times as large. Its gradient is safe with flags.

        `factor` is one number for every spectrum, or a mapping from some of their names to a
        number or to one for each channel. The spectra themselves stay as they are.
        """
        spectra, parts = self.spectra, {}
        factors = factor if isinstance(factor, Mapping) else dict.fromkeys(spectra, factor)
        for name, value in factors.items():
            if name not in spectra:
                raise InputError(f"there is no spectrum {name!r}; the names are {list(spectra)}")
            freq, what = spectra[name].freq, f"{name}: the factor on the noise"
            value = per_channel(value, freq, what)
            require((value > 0) & (value < np.inf), value, freq, what, "positive and finite")
            parts[name] = with_scaled_noise(spectra[name], value)
        return self.with_parts(parts)

    def with_parts(self, parts: Mapping[str, Any]) -> "Observation":
        """A copy with some spectra, or the receiver, exchanged for others, unchecked."""
        return changed(
            self,
            receiver=parts.get(RECEIVER, self.receiver),
            sources=tuple(parts.get(source.name, source) for source in self.sources),
            _skies=tuple(parts.get(name, sky) for name, sky in self.skies.items()),
        )

    def with_only(self, sky: str) -> "Observation":
        """A copy that has one of the skies, now called `"sky"`."""
        only = self._skies[self._sky_names.index(sky)]
        return relabelled(self, _skies=(only,), _sky_names=(SKY,))

    def __repr__(self) -> str:
        lines = [f"Observation, {self.band[0]:g} to {self.band[1]:g} MHz"]
        for name, spectrum in list(self.spectra.items())[: len(self.sources) + _SKIES_LISTED]:
            kind = getattr(spectrum, "role", type(spectrum).__name__)
            lines.append(f"  {name}: {kind}, {np.shape(spectrum.freq)[-1]} channels")
        if len(self._skies) > _SKIES_LISTED:
            lines.append(f"  and {len(self._skies) - _SKIES_LISTED} more skies")
        return "\n".join(lines)

    def _repr_html_(self) -> str | None:
        if is_traced(self) or any(np.ndim(each.freq) != 1 for each in self.spectra.values()):
            return None
        listed = list(self.spectra.items())[: len(self.sources) + _SKIES_LISTED]
        rows = [
            [
                name,
                getattr(spectrum, "role", type(spectrum).__name__),
                f"{spectrum.freq[0]:.1f} to {spectrum.freq[-1]:.1f}",
                str(spectrum.freq.size),
                str(np.sum(~np.asarray(unflagged(spectrum)))),
            ]
            for name, spectrum in listed
        ]
        table = Table(("Spectrum", "Kind", "MHz", "Channels", "Flagged"), rows, words=2)
        lines = repr(self).splitlines()
        return notebook_html([lines[0], table, *lines[-1:] * (len(listed) < len(self.spectra))])


def _on_shared_grids(sources: tuple[Source, ...]) -> tuple[Source, ...]:
    """Grids that differ only by rounding become one."""
    if is_traced([source.freq for source in sources]):
        return sources
    grids = snap_grids([np.asarray(source.freq) for source in sources])
    return tuple(
        source if np.array_equal(grid, source.freq) else changed(source, freq=grid)
        for source, grid in zip(sources, grids, strict=True)
    )


def _check_parts(
    receiver: Receiver | None, sources: Sequence[Source], skies: Mapping[str, AnySky]
) -> None:
    if not all(isinstance(source, Source) for source in sources):
        raise InputError("sources must be a list of Source objects")
    if not all(isinstance(n, str) and isinstance(sky, AnySky) for n, sky in skies.items()):
        raise InputError("sky must be a Sky, a CalibratedSky, or a mapping from names to them")
    check_limit(len(skies), MAX_SKIES, "skies", "the observation")
    check_limit(len(sources), MAX_SOURCES, "sources", "the observation")
    if any(source.name == RECEIVER for source in sources) or RECEIVER in skies:
        raise InputError(f"a source cannot be named {RECEIVER!r}; rename it")
    if not sources and not skies:
        raise InputError("an observation needs sources, a sky or both")
    in_kelvin = [isinstance(sky, CalibratedSky) for sky in skies.values()]
    if receiver is None and (sources or not all(in_kelvin)):
        raise InputError("uncalibrated spectra need the receiver's reflection")
    if any(in_kelvin) and (sources or not all(in_kelvin)):
        raise InputError("a sky in kelvin cannot be fitted with sources: de-calibrate it to a Sky")
    names = [source.name for source in sources] + list({*skies, SKY} if skies else ())
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"the name {name!r} is used {count} times; rename a source")


def _span(spectra: Mapping[str, Spectrum]) -> tuple[float, float]:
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
