"""The keys that describe one file, in a run file or as a reader's options."""

import os
from collections.abc import Iterable
from datetime import datetime
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from jaxcal._reads import Watched, share
from jaxcal.data.limits import MAX_REFLECTION_TERMS
from jaxcal.errors import InputError
from jaxcal.formats.key_errors import describe
from jaxcal.formats.tables.columns import Column
from jaxcal.formats.units import parse_unit


def _lower(value: Any) -> Any:
    return value.casefold() if isinstance(value, str) else value


def listed(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple) else [value]


def _as_text(value: Any) -> Any:
    if isinstance(value, str) and (not value or "\0" in value):
        raise ValueError(f"{value!r} is not a file's path")
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _as_iso(value: Any) -> Any:
    return value.isoformat() if isinstance(value, datetime) else value


def _known_unit(text: str) -> str:
    unit = parse_unit(text)
    if unit is None or unit.kind not in ("temperature", "power", "decibel"):
        raise ValueError(f"{text!r} is not a unit of temperature or power, such as mK, W or dBm")
    return text


FilePath = Annotated[str, BeforeValidator(_as_text)]
_AnyCase = BeforeValidator(_lower)
Positive = Annotated[float, Field(gt=0)]


class Keys(Watched, BaseModel):
    """A table whose keys are all known, and whose values are never coerced.

    A key of a run file that is never read gets a warning that it has no effect.
    """

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)

    def model_dump(self, **options: Any) -> dict[str, Any]:
        """Its values, which then count as read."""
        values = super().model_dump(**options)
        for name in values:
            getattr(self, name)
        return values

    def model_dump_json(self, **options: Any) -> str:
        """Its values as the key of a cache, which may read an equal table in its place."""
        share(self)
        return super().model_dump_json(**options)

    def model_copy(self, **options: Any) -> Self:
        """A copy, to be read in its place."""
        share(self)
        return super().model_copy(**options)

    def _exclusive(self, first: str, second: str) -> None:
        if getattr(self, first) is not None and getattr(self, second) is not None:
            raise ValueError(f"give {first} or {second}, not both")


class _File(Keys):
    columns: Annotated[list[Column], BeforeValidator(listed), Field(min_length=1)] | None = None
    weights: Column | None = None
    flags: Column | None = None
    group: str | None = None

    def refuse(self, names: Iterable[str], path: object, kind: str) -> None:
        """Refuse any of these keys that was given, since it has no meaning for a kind of file."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"{path}: {name} does not apply to {kind}")

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | os.PathLike | list) else value


class AgainstFrequency(_File):
    """Any file with a column of frequencies."""

    freq_column: Column | None = None
    freq_unit: Annotated[Literal["hz", "khz", "mhz", "ghz"], _AnyCase] | None = None


# The keys that choose among a table's columns or a file's arrays.
COLUMN_KEYS = ("columns", "weights", "flags", "freq_unit", "freq_column", "group")


class CurveFile(AgainstFrequency):
    """A quantity against frequency."""

    file: FilePath


_Paths = FilePath | Annotated[list[FilePath], Field(min_length=1)]


class SpectrumFile(AgainstFrequency):
    """A spectrum, or files of time samples; `t_load` and `t_ns` turn nominal kelvin into q.

    In place of `file`, each position of the switch may have its own.
    """

    file: _Paths | None = None
    source: _Paths | None = None
    load: _Paths | None = None
    noise_source: _Paths | None = None
    first_mhz: Annotated[float, Field(ge=0)] | None = None
    unit: Annotated[str, AfterValidator(_known_unit)] | None = None
    variance_of: Literal["mean", "sample"] | None = None
    flag_sigma: Annotated[float, Field(ge=3)] | None = None
    t_load: float | None = None
    t_ns: Positive | None = None

    @model_validator(mode="after")
    def _one_file_or_three(self) -> Self:
        positions = {"source": self.source, "load": self.load, "noise_source": self.noise_source}
        missing = [name for name, file in positions.items() if file is None]
        if len(missing) != (0 if self.file is None else 3):
            lacks = f"; {missing[0]} is missing" if self.file is None and len(missing) < 3 else ""
            raise ValueError(f"give file, or else all of source, load and noise_source{lacks}")
        return self

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if (self.t_load is None) != (self.t_ns is None):
            raise ValueError("t_load and t_ns go together: q = (T − t_load)/t_ns")
        return self


class CalibrationFile(CurveFile):
    """A calibration; `t_load` and `t_ns` are the nominal values that a specal.txt corrects."""

    t_load: float | None = None
    t_ns: Positive | None = None


class ComplexFile(CurveFile):
    """S-parameters, and their form where a table does not state it."""

    format: Annotated[Literal["ri", "ma", "db"], _AnyCase] | None = None
    angle_unit: Annotated[Literal["deg", "rad"], _AnyCase] | None = None


class ReflectionFile(ComplexFile):
    """A reflection, and how it is modelled."""

    smooth: Literal["auto"] | Annotated[int, Field(ge=1, le=MAX_REFLECTION_TERMS)] | None = None
    series: Literal["fourier", "polynomial"] | None = None
    port: Annotated[int, Field(ge=1)] | None = None
    impedance: Positive | None = None

    @model_validator(mode="after")
    def _smoothed(self) -> Self:
        if self.series and self.smooth is None:
            raise ValueError("series needs smooth")
        return self


class CableFile(ComplexFile):
    """A two-port between a termination and the receiver, which is at `port`."""

    port: Literal[1, 2] = 1
    symmetric: bool = False
    transmission: Literal["one_way", "product"] | None = None


class TemperatureFile(AgainstFrequency):
    """A log of temperatures, of which the mean is taken, or a temperature against frequency."""

    file: FilePath
    unit: Annotated[Literal["k", "mk", "c", "f"], _AnyCase] | None = None
    sensor: Column | None = None
    skip: Annotated[int, Field(ge=0)] = 0
    start: Annotated[str, BeforeValidator(_as_iso)] | None = None
    stop: Annotated[str, BeforeValidator(_as_iso)] | None = None
    date_order: Annotated[Literal["dmy", "mdy", "ymd"], _AnyCase] | None = None
    time_zone: str | None = None


_Table = TypeVar("_Table", bound=Keys)


def validate(keys: type[_Table], table: Any, owner: object, prefix: str = "") -> _Table:
    """Check a table, and report what is wrong with it in the run file's own terms."""
    try:
        return keys.model_validate(table)
    except ValidationError as error:
        raise InputError(f"{owner}: {describe(error, keys, prefix)}") from None
