"""The keys that say how a reflection is corrected: kits, analysers, lines and two-ports."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from jaxcal.formats.keys import CableFile, FilePath, Keys, Positive, ReflectionFile, listed

_NotNegative = Annotated[float, Field(ge=0)]
_Coefficients = Annotated[list[float], Field(max_length=4), BeforeValidator(listed)]


def _for_each_standard(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 3:
        raise ValueError(f"list three values, for the open, the short and the load, not {value!r}")
    return value


class KitKeys(Keys):
    """`[kits.NAME]`."""

    base: Literal["ideal", "85033E"] = "ideal"
    load_ohm: Positive | None = None
    delay_ps: Annotated[list[float] | None, BeforeValidator(_for_each_standard)] = None
    loss_gohm_s: Annotated[list[_NotNegative] | None, BeforeValidator(_for_each_standard)] = None
    capacitance: _Coefficients | None = None
    inductance: _Coefficients | None = None


class LineKeys(Keys):
    """`[lines.NAME]`."""

    length_m: Positive
    velocity_factor: Annotated[float, Field(gt=0, le=1)]
    impedance: Positive = 50.0
    loss_db_per_m: _NotNegative = 0.0
    loss_at_mhz: Positive = 100.0


class TwoPortKeys(CableFile):
    """An entry of `through`: a file, or the name of a line."""

    file: FilePath = ""
    line: str | None = None
    inverse: bool = False

    @model_validator(mode="after")
    def _file_or_line(self) -> Self:
        if self.line is None and not self.file:
            raise ValueError('a two-port is a file, or { line = "NAME" } for a [lines.NAME]')
        if self.line is not None and (others := self.model_fields_set - {"line", "inverse"}):
            raise ValueError(f"a line takes no {min(others)}")
        return self


class SweepKeys(ReflectionFile):
    """A reflection in a run file: one sweep or several, and their corrections."""

    file: FilePath | Annotated[list[FilePath], Field(min_length=1)]  # type: ignore[assignment]
    analyser: Annotated[list[str] | None, BeforeValidator(listed)] = None
    through: Annotated[list[TwoPortKeys], BeforeValidator(listed)] = Field(default_factory=list)

    @model_validator(mode="after")
    def _no_repeats(self) -> Self:
        for key in ("file", "analyser"):
            if len(set(names := listed(getattr(self, key)))) < len(names):
                raise ValueError(f"{key} lists a name twice: {names}")
        return self


class AnalyserKeys(Keys):
    """`[analyser.NAME]`."""

    open: SweepKeys
    short: SweepKeys
    load: SweepKeys
    kit: str | None = None
    inverting: bool = False


class BenchKeys(Keys):
    """The tables of a run file that its reflections refer to by name."""

    kits: dict[str, KitKeys] = Field(default_factory=dict)
    lines: dict[str, LineKeys] = Field(default_factory=dict)
    analyser: dict[str, AnalyserKeys] = Field(default_factory=dict)
