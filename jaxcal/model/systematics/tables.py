"""Systematics as the tables of a run file."""

from collections.abc import Mapping
from dataclasses import MISSING, Field, fields
from inspect import signature
from typing import Any

from jaxcal.data.analyser.corrections import Corrections, named
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError, suggestion
from jaxcal.model.systematics import inputs
from jaxcal.model.systematics.base import Systematic
from jaxcal.model.systematics.corrections.base import CorrectionError
from jaxcal.model.systematics.corrections.kit import KitError
from jaxcal.model.systematics.corrections.line import LineError
from jaxcal.model.systematics.echo import Echo
from jaxcal.model.systematics.gain_drift import GainDrift
from jaxcal.model.systematics.noise import NoiseLevel
from jaxcal.model.systematics.offset import Offset
from jaxcal.model.systematics.outliers import Outliers
from jaxcal.model.systematics.sinusoid import Sinusoid

KINDS: dict[str, type[Systematic]] = {
    "reflection": inputs.ReflectionError,
    "reflection_scale": inputs.ReflectionScale,
    "reflection_delay": inputs.ReflectionDelay,
    "reflection_covariance": inputs.ReflectionCovariance,
    "echo": Echo,
    "gain_drift": GainDrift,
    "kit": KitError,
    "line": LineError,
    "offset": Offset,
    "temperature": inputs.TemperatureError,
    "loss": inputs.LossError,
    "beam": inputs.BeamError,
    "sinusoid": Sinusoid,
    "noise": NoiseLevel,
    "outliers": Outliers,
}
_NOT_KEYS = ("sources", "modes", "priors", "name", "channels", "changes", "observation", "sweeps")


def _options(cls: type[Systematic]) -> dict[str, Field]:
    return {field.name: field for field in fields(cls) if field.name not in _NOT_KEYS}


def from_table(
    name: str,
    table: Mapping[str, Any],
    observation: Observation | None = None,
    corrections: Corrections | None = None,
) -> Systematic:
    """The systematic that a `[systematics.NAME]` table describes.

    That of a kit or a line also needs the run's `observation` and `corrections`.
    """
    where = f"systematics.{name}"
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table with a kind and a source, not {table!r}")
    given = dict(table)
    kind = str(given.pop("kind", ""))
    if kind not in KINDS:
        problem = f"{kind!r} is unknown" if kind else "is missing"
        raise InputError(f"{where}.kind {problem}; {suggestion(kind, KINDS)}")
    if issubclass(KINDS[kind], CorrectionError):
        return _correction_error(name, kind, given, observation, corrections)
    options = _options(KINDS[kind])
    for key, value in given.items():
        if key != "source" and key not in options:
            raise InputError(f"unknown key {where}.{key}; {suggestion(key, ['source', *options])}")
        if key != "source" and options[key].type is bool and not isinstance(value, bool):
            raise InputError(f"{where}.{key} must be true or false, not {value!r}")
    if kind in ("beam", "sinusoid"):
        given.setdefault("source", "sky")
    for key in ["source", *(k for k, field in options.items() if field.default is MISSING)]:
        if key not in given:
            reason = "" if key == "source" else "; without it the prior is improper"
            raise InputError(f"{where}.{key} is missing{reason}")
    try:
        return KINDS[kind](given.pop("source"), name=name, **given)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _correction_error(
    name: str,
    kind: str,
    given: dict[str, Any],
    observation: Observation | None,
    corrections: Corrections | None,
) -> Systematic:
    """The table names its kit or line, by the key `kit` or `line`, in place of any source."""
    build: Any = KINDS[kind]
    where, group = f"systematics.{name}", f"{kind}s"
    known = [key for key in signature(build).parameters if key not in _NOT_KEYS]
    for key in given:
        if key not in known:
            raise InputError(f"unknown key {where}.{key}; {suggestion(key, known)}")
    if kind not in given:
        raise InputError(f"{where}.{kind} is missing: it names one of the [{group}.NAME]")
    if not isinstance(given.get("sampled", False), bool):
        raise InputError(f"{where}.sampled must be true or false, not {given['sampled']!r}")
    if observation is None or corrections is None:
        raise InputError(f"{where} needs a run's observation and corrections")
    try:
        stated = named(getattr(corrections, group), given.pop(kind), group)
        return build(observation, corrections.sweeps, stated, name=name, **given)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def kind_of(systematic: Systematic) -> str:
    """Its run-file `kind`, or the name of a user's class."""
    kinds = {cls: kind for kind, cls in KINDS.items()}
    return kinds.get(type(systematic), type(systematic).__name__)


def to_table(systematic: Systematic) -> dict[str, Any]:
    """A systematic's settings, for the record."""
    table = {"kind": kind_of(systematic), "source": list(systematic.sources)}
    given = {key: getattr(systematic, key) for key in _options(type(systematic))}
    if isinstance(systematic, Outliers):
        given["channels"] = systematic.channels
    if isinstance(systematic, CorrectionError):
        given |= {"stated": systematic.stated_values(), "widths": dict(systematic.widths)}
    return table | {key: value for key, value in given.items() if value is not None}
