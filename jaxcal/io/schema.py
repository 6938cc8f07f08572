"""The keys of a run file, and what each may hold."""

import os
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from jaxcal.data.limits import MAX_CHANNELS, MAX_LAGS, MAX_REFLECTION_TERMS, MAX_SOURCES
from jaxcal.errors import InputError
from jaxcal.io.schema_errors import describe


def _lower(value: Any) -> Any:
    return value.casefold() if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple) else [value]


def _as_text(value: Any) -> Any:
    if isinstance(value, str) and (not value or "\0" in value):
        raise ValueError(f"{value!r} is not a file's path")
    return os.fspath(value) if isinstance(value, os.PathLike) else value


_Path = Annotated[str, BeforeValidator(_as_text)]
_AnyCase = BeforeValidator(_lower)
_Positive = Annotated[float, Field(gt=0)]
_Column = str | int


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)

    def _exclusive(self, first: str, second: str) -> None:
        if getattr(self, first) is not None and getattr(self, second) is not None:
            raise ValueError(f"give {first} or {second}, not both")


class _File(_Keys):
    columns: Annotated[list[_Column], BeforeValidator(_listed), Field(min_length=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | os.PathLike | list) else value


class _AgainstFrequency(_File):
    weights: _Column | None = None
    freq_unit: Annotated[Literal["hz", "khz", "mhz", "ghz"], _AnyCase] | None = None


class CurveFile(_AgainstFrequency):
    """A quantity against frequency."""

    file: _Path


class SpectrumFile(_AgainstFrequency):
    """A spectrum, or files of time samples; `t_load` and `t_ns` turn nominal kelvin into q."""

    file: _Path | Annotated[list[_Path], Field(min_length=1)]
    t_load: float | None = None
    t_ns: _Positive | None = None

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if (self.t_load is None) != (self.t_ns is None):
            raise ValueError("t_load and t_ns go together: q = (T − t_load)/t_ns")
        return self


class SpecalFile(CurveFile):
    """A calibration; `t_load` and `t_ns` are the nominal values that a specal.txt corrects."""

    t_load: float | None = None
    t_ns: _Positive | None = None


class ReflectionFile(CurveFile):
    """A reflection, and how it is modelled."""

    smooth: Literal["auto"] | Annotated[int, Field(ge=1, le=MAX_REFLECTION_TERMS)] | None = None
    series: Literal["fourier", "polynomial"] | None = None
    port: Annotated[int, Field(ge=1)] | None = None
    format: Annotated[Literal["ri", "ma", "db"], _AnyCase] | None = None
    impedance: _Positive | None = None

    @model_validator(mode="after")
    def _smoothed(self) -> Self:
        if self.series and self.smooth is None:
            raise ValueError("series needs smooth")
        return self


class CableFile(CurveFile):
    """A two-port between a termination and the receiver, which is at `port`."""

    port: Literal[1, 2] = 1


class TemperatureFile(_File):
    """A log of temperatures, of which the mean is taken."""

    file: _Path
    unit: Annotated[Literal["k", "c", "f"], _AnyCase] | None = None
    skip: Annotated[int, Field(ge=0)] = 0
    start: str | None = None
    stop: str | None = None


class BandKeys(_Keys):
    """`[band]`."""

    min_mhz: _Positive
    max_mhz: _Positive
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


class ReceiverKeys(_Keys):
    """`[receiver]`."""

    s11: ReflectionFile


class PathKeys(_Keys):
    """The lossy path between a source, or the antenna, and the receiver."""

    loss: Annotated[float, Field(gt=0, le=1)] | CurveFile | None = None
    cable: CableFile | None = None
    loss_temperature: _Positive | TemperatureFile | None = None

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
    s11: ReflectionFile
    temperature: _Positive | TemperatureFile


class SkyKeys(PathKeys):
    """`[sky]`."""

    spectrum: SpectrumFile
    s11: ReflectionFile | None = None
    beam_correction: _Positive | CurveFile | None = None
    calibrated_with: SpecalFile | None = None
    sigma_q: _Positive | None = None
    sigma_k: _Positive | None = None

    @model_validator(mode="after")
    def _one_noise(self) -> Self:
        self._exclusive("sigma_q", "sigma_k")
        if self.calibrated_with and self.spectrum.t_ns is not None:
            raise ValueError("a spectrum is nominal (t_load, t_ns) or calibrated_with, not both")
        return self


class RunKeys(_Keys):
    """A whole run file. The model, priors, sampler and systematics check their own keys."""

    band: BandKeys
    receiver: ReceiverKeys | None = None
    sources: Annotated[dict[str, SourceKeys], Field(max_length=MAX_SOURCES)] = {}
    sky: SkyKeys | None = None
    model: dict[str, Any] = {}
    priors: dict[str, Any] = {}
    sampler: dict[str, Any] = {}
    systematics: dict[str, dict[str, Any]] = {}

    @model_validator(mode="after")
    def _something_to_fit(self) -> Self:
        if not self.sources and self.sky is None:
            raise ValueError("there is nothing to fit: add [sources.NAME] tables, [sky] or both")
        if self.sources and self.receiver is None:
            raise ValueError("receiver.s11 is missing, and the sources need it")
        return self


_Table = TypeVar("_Table", bound=_Keys)


def validate(keys: type[_Table], table: Any, owner: object, prefix: str = "") -> _Table:
    """Check a table, and report what is wrong with it in the run file's own terms."""
    try:
        return keys.model_validate(table)
    except ValidationError as error:
        raise InputError(f"{owner}: {describe(error, keys, prefix)}") from None
