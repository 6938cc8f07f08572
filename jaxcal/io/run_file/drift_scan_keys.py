"""The keys that describe a beam, a site and a map."""

import os
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from jaxcal.data.drift_scan.sky_map import DEFAULT_INDEX
from jaxcal.formats.keys import FilePath, Keys, Positive, listed
from jaxcal.formats.tables.columns import Column

_Paths = Annotated[list[FilePath], BeforeValidator(listed), Field(min_length=1)]


class BeamErrorKeys(Keys):
    """`sky.beam.errors`, whose defaults are those of `BeamErrors`."""

    rotation_deg: float | None = None
    tilt_deg: float | None = None
    size: float | None = None
    width: float | None = None
    ripple: float | None = None
    others: Annotated[list[_Paths], BeforeValidator(listed)] = Field(default_factory=list)


class BeamKeys(Keys):
    """`sky.beam`."""

    file: _Paths
    rotation_deg: float | None = None
    freq_mhz: Annotated[list[Positive], BeforeValidator(listed)] | None = None
    request: str | None = None
    reference_mhz: Positive | None = None
    errors: BeamErrorKeys = Field(default_factory=BeamErrorKeys)

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | os.PathLike | list) else value


class SiteKeys(Keys):
    """`[site]`."""

    latitude_deg: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude_deg: Annotated[float, Field(ge=-180, le=360)] | None = None
    epoch: Annotated[float, Field(ge=1900, le=2200)] | None = None
    horizon: float | FilePath | None = None


class MapKeys(Keys):
    """`[map]`."""

    file: FilePath
    freq_mhz: Positive
    index: float = DEFAULT_INDEX
    frame: Literal["galactic", "equatorial", "ecliptic"] | None = None
    column: Column | None = None
    ordering: Literal["ring", "nested"] | None = None
