"""The keys of a run file, and what each may hold."""

from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from jaxcal.data.limits import MAX_CHANNELS, MAX_LAGS, MAX_SKIES, MAX_SOURCES
from jaxcal.data.times import as_time_span
from jaxcal.errors import InputError
from jaxcal.formats.keys import (
    CableFile,
    CalibrationFile,
    CurveFile,
    Keys,
    Positive,
    SpectrumFile,
    TemperatureFile,
)
from jaxcal.io.run_file.drift_scan_keys import BeamKeys, MapKeys, SiteKeys
from jaxcal.io.run_file.shared_keys import with_shared_sky
from jaxcal.io.run_file.sweep_keys import BenchKeys, SweepKeys


def _as_span(time: Any) -> tuple[float, float] | None:
    try:
        span = as_time_span(time, "it")
    except InputError as error:
        raise ValueError(str(error)) from None
    return None if span is None else (float(span[0]), float(span[1]))


def _as_moment(time: Any) -> float | None:
    if isinstance(time, list):
        raise ValueError("it must be one date and time, not a list")
    span = _as_span(time)
    return span and span[0]


_Moment = Annotated[float | None, BeforeValidator(_as_moment)]
_Elevation = Annotated[float, Field(ge=-90, le=90)]
_Span = Annotated[tuple[float, float] | None, BeforeValidator(_as_span)]
_Hour = Annotated[float, Field(ge=-24, le=48)]


class Treatment(NamedTuple):
    """Whether the fit keeps to the bins' centres, infers a sky's noise, and uses the map."""

    at_centres: bool = False
    infers_noise: bool = False
    from_map: bool = False


class _Excluding(Keys):
    exclude_mhz: list[Any] = Field(default_factory=list)

    @model_validator(mode="after")
    def _ranges(self) -> Self:
        for ends in self.exclude_mhz:
            numbers = isinstance(ends, list) and all(type(end) in (int, float) for end in ends)
            if not numbers or len(ends) != 2 or not 0 <= ends[0] <= ends[1]:
                raise ValueError(
                    "exclude_mhz is a list of [low, high] in MHz, such as [[88, 108]], "
                    f"but holds {ends!r:.40}"
                )
        return self

    @property
    def excluded(self) -> list[tuple[float, float]]:
        """The ranges of frequency that this table flags."""
        return [(low, high) for low, high in self.exclude_mhz]


class BandKeys(_Excluding):
    """`[band]`."""

    min_mhz: Positive
    max_mhz: Positive
    bin: Annotated[int, Field(ge=1, le=MAX_CHANNELS)] = 1
    channel_correlation: (
        Annotated[list[Annotated[float, Field(ge=-1, le=1)]], Field(max_length=MAX_LAGS)] | None
    ) = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.min_mhz >= self.max_mhz:
            raise ValueError(
                f"the band is empty: min_mhz ({self.min_mhz:g}) must be below "
                f"max_mhz ({self.max_mhz:g})"
            )
        if sum(self.channel_correlation or ()) <= -0.5:
            raise ValueError("this channel_correlation would give a negative variance")
        return self

    @property
    def ends(self) -> tuple[float, float]:
        """The lowest and highest frequency."""
        return self.min_mhz, self.max_mhz


class ReceiverKeys(Keys):
    """`[receiver]`."""

    s11: Literal["inferred"] | SweepKeys
    temperature: TemperatureFile | None = None
    calibration: CalibrationFile | None = None

    @model_validator(mode="before")
    @classmethod
    def _calibration_has_reflection(cls, given: Any) -> Any:
        if isinstance(given, dict) and "calibration" in given and "s11" not in given:
            raise ValueError(
                "s11 is missing: name the reflection that the calibration was made with. A "
                "specal.txt or a Calibrator holds it, so s11 may name that same file"
            )
        return given


class PathKeys(_Excluding):
    """The lossy path between a source, or the antenna, and the receiver."""

    loss: Annotated[float, Field(gt=0, le=1)] | CurveFile | None = None
    cable: CableFile | None = None
    loss_temperature: Positive | TemperatureFile | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._exclusive("loss", "cable")
        if self.loss_temperature is None and (self.loss is not None or self.cable is not None):
            raise ValueError(f"a {'cable' if self.cable else 'loss'} needs its loss_temperature")
        return self


class SourceKeys(PathKeys):
    """`[sources.NAME]`."""

    role: Literal["load", "cable", "validation"] | None = None
    spectrum: SpectrumFile
    s11: SweepKeys
    temperature: Positive | TemperatureFile
    time: _Span = None


class LstBins(Keys):
    """`sky.groups` as a table: bins of this many hours of LST, from 0 h."""

    lst_hours: Annotated[float, Field(ge=24 / MAX_SKIES, le=24)]


class SkyKeys(PathKeys):
    """`[sky]` or `[skies.NAME]`."""

    spectrum: SpectrumFile
    s11: SweepKeys | None = None
    beam_correction: Positive | CurveFile | None = None
    calibrated_with: CalibrationFile | None = None
    bin: Annotated[int, Field(ge=1, le=MAX_CHANNELS)] = 1
    sigma_q: Positive | None = None
    sigma_k: Positive | None = None
    groups: Literal["each", "day"] | Annotated[int, Field(ge=1, le=MAX_SKIES)] | LstBins | None = (
        None
    )
    start: _Moment = None
    stop: _Moment = None
    sun_below_deg: _Elevation | None = None
    moon_below_deg: _Elevation | None = None
    outlier_sigma: Literal["none"] | Annotated[float, Field(ge=3)] = 6.0
    lst_hours: _Hour | Annotated[list[_Hour], Field(min_length=2, max_length=2)] | None = None
    beam: BeamKeys | None = None
    rotation_deg: float | None = None
    time: _Span = None

    @model_validator(mode="after")
    def _one_noise(self) -> Self:
        self._exclusive("sigma_q", "sigma_k")
        if self.calibrated_with and self.spectrum.t_ns is not None:
            raise ValueError("a spectrum is nominal (t_load, t_ns) or calibrated_with, not both")
        return self


class RunKeys(BenchKeys):
    """A whole run file. The model, priors, sampler and systematics check their own keys."""

    band: BandKeys
    receiver: ReceiverKeys | None = None
    sources: Annotated[dict[str, SourceKeys], Field(max_length=MAX_SOURCES)] = Field(
        default_factory=dict
    )
    sky: SkyKeys | None = None
    skies: Annotated[dict[str, SkyKeys], Field(max_length=MAX_SKIES)] = Field(default_factory=dict)
    site: SiteKeys | None = None
    map: MapKeys | None = None
    model: dict[str, Any] = Field(default_factory=dict)
    priors: dict[str, Any] = Field(default_factory=dict)
    sampler: dict[str, Any] = Field(default_factory=dict)
    systematics: dict[str, dict[str, Any]] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _share_the_sky(cls, table: Any) -> Any:
        return with_shared_sky(table, SkyKeys.model_fields)

    @property
    def treatment(self) -> Treatment:
        """What the model's keys mean for the data."""
        model = self.model
        return Treatment(
            model.get("convention") == "paper",
            model.get("noise") == "inferred",
            model.get("foreground") == "map",
        )

    @property
    def given_calibration(self) -> CalibrationFile | None:
        """The file of curves that calibrate the sky, in place of sources."""
        return None if self.receiver is None else self.receiver.calibration

    @property
    def calibrates(self) -> bool:
        """Whether the spectra are q, which sources or given curves are to calibrate."""
        return bool(self.sources) or self.given_calibration is not None

    @property
    def infers_receiver(self) -> bool:
        """Whether the sources are to give the receiver's reflection."""
        return bool(self.sources) and self.receiver is not None and self.receiver.s11 == "inferred"

    @model_validator(mode="after")
    def _something_to_fit(self) -> Self:
        if not self.sources and self.sky is None and not self.skies:
            raise ValueError("there is nothing to fit: add [sources.NAME] tables, [sky] or both")
        if self.sources and self.receiver is None:
            raise ValueError(
                "receiver.s11 is missing, and the sources need it; if it was never measured, "
                'write s11 = "inferred" under [receiver]'
            )
        if self.given_calibration is not None and self.sources:
            raise ValueError("give receiver.calibration or [sources.NAME] tables, not both")
        if self.given_calibration is not None and self.receiver and self.receiver.s11 == "inferred":
            raise ValueError('receiver.calibration needs a measured receiver.s11, not "inferred"')
        tables = [self.sky] if self.sky and not self.skies else self.skies.values()
        if self.infers_receiver and any(sky.calibrated_with for sky in tables):
            raise ValueError(
                "calibrated_with needs the receiver's reflection that was used with it, so "
                'receiver.s11 cannot be "inferred"; give the sky as q'
            )
        if self.infers_receiver and self.model.get("cables") == "simulated":
            raise ValueError('receiver.s11 = "inferred" needs the real cables, not simulated ones')
        return self
