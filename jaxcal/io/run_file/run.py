"""Reads a run file, and everything that it names."""

import dataclasses
import os
import re
import textwrap
import tomllib
import warnings
from collections.abc import Mapping
from copy import copy
from pathlib import Path
from typing import Any

from jaxcal._reads import no_effect, watching
from jaxcal.data import Corrections, Observation
from jaxcal.data.limits import MAX_RUN_FILE_BYTES
from jaxcal.data.season.record import Season
from jaxcal.data.traces import Trace
from jaxcal.errors import InputError, InputWarning, suggestion
from jaxcal.formats.files import Files, sha256
from jaxcal.formats.keys import validate
from jaxcal.formats.text import read_text
from jaxcal.inference.analysis.diagnosis import unused_priors
from jaxcal.inference.sampler import Sampler
from jaxcal.io.run_file.checks import blamed_on
from jaxcal.io.run_file.inputs import TimeSamples, load_inputs
from jaxcal.io.run_file.instruments import JointKeys, JointRun, load_instruments
from jaxcal.io.run_file.overrides import apply_overrides
from jaxcal.io.run_file.physical_signals import load_signal
from jaxcal.io.run_file.schema import RunKeys
from jaxcal.io.run_file.shared_keys import overridden_keys
from jaxcal.io.run_file.unused_keys import unused_settings
from jaxcal.model import Model, Settings
from jaxcal.model.calibration import Calibration
from jaxcal.model.systematics import ReceiverReflection, Systematic, from_table
from jaxcal.model.systematics.earlier_calibration import with_calibrations_apart
from jaxcal.model.variants import with_input_hashes


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """A run file, read and checked.

    Attributes:
        table: The run file after overrides.
        input_hashes: The SHA-256 of the run file and of each file that it names.
        warnings: What looked suspicious while reading.
        time_samples: Name → (freq, q[time, channel]) in the band, unbinned and NaN where flagged,
            for the spectra that came as time samples.
        corrections: The raw sweeps behind the reflections, with their kits and lines.
        readings: File → how it was understood: its columns, its units and what was flagged.
        traces: File → what was read from it, to draw.
        season: What became of each time sample of the skies.
        calibration: The curves of `receiver.calibration`, which the model holds fixed.
    """

    path: Path
    observation: Observation
    settings: Settings
    priors: dict[str, Any]
    systematics: tuple[Systematic, ...]
    sampler: Sampler
    table: dict[str, Any]
    input_hashes: dict[str, str]
    warnings: list[str]
    time_samples: TimeSamples
    corrections: Corrections = dataclasses.field(default_factory=lambda: Corrections({}, {}, {}))
    readings: dict[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    traces: dict[str, tuple[Trace, ...]] = dataclasses.field(default_factory=dict)
    season: Season | None = None
    calibration: Calibration | None = None

    def __repr__(self) -> str:
        lines = repr(self.observation).splitlines()
        for table in ("model", "priors", "sampler"):
            if keys := self.table.get(table):
                lines.append(f"{table}: " + ", ".join(f"{k} = {v}" for k, v in keys.items()))
        if self.systematics:
            lines.append(f"systematics: {', '.join(self.table.get('systematics', ()))}")
        lines += [f"Warning: {warning}" for warning in self.warnings]
        return f"Run of {self.path}\n" + textwrap.indent("\n".join(lines), "  ")

    def model(self) -> Model:
        """The model that the run file describes. Keys that it has no use for join `warnings`."""
        with blamed_on(str(self.path)), watching() as reads:
            model = Model(
                self.observation,
                self.settings,
                priors=self.priors,
                systematics=self.systematics,
                calibration=self.calibration,
            )
        unused = unused_settings("model", self.table.get("model", ()), self.settings, reads)
        for message in [*unused, *unused_priors(model)]:
            if message not in self.warnings:
                self.warnings.append(message)
                warnings.warn(message, InputWarning, stacklevel=2)
        return with_input_hashes(model, self.input_hashes)

    def without_samples(self) -> "Run":
        """Without what only `check` needs."""
        return dataclasses.replace(self, time_samples={}, traces={})


def read_run(
    path: Path | str, overrides: Mapping[str, Any] | None = None, seed: int = 0
) -> Run | JointRun:
    """Read a run file and its data.

    `overrides` maps dotted keys to values, as in `{"model.c_terms": 7}`; None removes a key.
    `seed` is the default of `model.cables_seed`. Reading again with other model keys is cheap.
    A file that lists instruments gives a `JointRun`.

    Examples:
        >>> run = jaxcal.read_run("run.toml", {"model.sky_errors": "inferred"})
        >>> result = jaxcal.fit(run.model(), sampler=run.sampler)
    """
    path = Path(path)
    table = _read_table(path, overrides or {})
    if "instruments" not in table:
        return _load_run(path, table, seed)

    def read_one(own: Path, changes: dict[str, Any]) -> Run:
        if "instruments" in (own_table := _read_table(own, changes)):
            raise InputError(f"{own} lists instruments itself; list each of them in {path.name}")
        return _load_run(own, own_table, seed)

    keys = validate(JointKeys, table, path)
    with blamed_on(str(path)):
        sampler = _build(Sampler, "sampler", keys.sampler)
    return load_instruments(path, table, keys, sampler, read_one)


def _read_table(path: Path, overrides: Mapping[str, Any]) -> dict[str, Any]:
    table = _read_toml(path)
    if isinstance(table.get("priors"), dict):
        table["priors"] = _flat_priors(table["priors"])
    return apply_overrides(table, overrides)


def _load_run(path: Path, table: dict[str, Any], seed: int) -> Run:
    keys = validate(RunKeys, table, path)
    with blamed_on(str(path)):
        chosen, files = {"cables_seed": seed} | keys.model, Files(path.parent)
        if isinstance(signal := keys.model.get("signal"), dict):
            chosen["signal"] = load_signal(signal, keys.band.ends, files)
        if keys.treatment.from_map:  # It is made below, once its files have been read.
            del chosen["foreground"]
        settings = _build(Settings, "model", chosen)
        sampler = _build(Sampler, "sampler", keys.sampler)
    inputs = load_inputs(keys, path.parent)
    if inputs.drift is not None:
        settings = dataclasses.replace(settings, foreground=inputs.drift)
    corrections = Corrections._make(map(copy, inputs.corrections))
    with blamed_on(str(path)):
        systematics = tuple(
            from_table(*entry, inputs.observation, corrections)
            for entry in keys.systematics.items()
        )
    if keys.infers_receiver:
        systematics += (ReceiverReflection(),)
    doubts = [*no_effect(overridden_keys(table), "every sky replaces it"), *inputs.warnings]
    for message in doubts:
        warnings.warn(message, InputWarning, stacklevel=2)
    return Run(
        path=path,
        observation=with_calibrations_apart(inputs.observation),
        settings=settings,
        priors=_flat_priors(keys.priors),
        systematics=systematics,
        sampler=sampler,
        table=table,
        input_hashes={path.name: sha256(path)} | inputs.hashes | files.hashes,
        warnings=doubts,
        time_samples=dict(inputs.time_samples),
        corrections=corrections,
        readings=dict(inputs.readings),
        traces=dict(inputs.traces),
        season=inputs.season,
        calibration=inputs.calibration,
    )


def _read_toml(path: Path) -> dict[str, Any]:
    if os.path.isdir(path) and (inside := sorted(path.glob("*.toml"))):
        choices = " or ".join(map(str, inside[:10]))
        raise InputError(f"{path} is not a file but a folder; did you mean {choices}?")
    text = read_text(path, MAX_RUN_FILE_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        raise InputError(
            f"{path} is not valid TOML: {error}" + f": {line[:100]}" * bool(line) + _hint(line)
        ) from None


def _hint(line: str) -> str:
    if re.search("[“”‘’]", line):
        return "; use straight quotes"
    if "\\" in line:
        return "; write paths with / or in 'single quotes'"
    if re.search(r"=\s*-?\d+,\d", line):
        return "; use a decimal point"
    return "; use plain spaces" if "\xa0" in line else ""


def _flat_priors(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads the name `echo.delay` as nested tables; make it one name again."""
    priors: dict[str, Any] = {}
    for name, value in table.items():
        # A Gaussian's widths may be a list, one for each term.
        nested = isinstance(value, dict) and set(value) != {"mean", "sd"}
        if nested and any(isinstance(v, list | dict) for v in value.values()):
            priors |= _flat_priors(value, f"{prefix}{name}.")
        else:
            priors[prefix + name] = value
    return priors


def _build(kind: Any, name: str, table: dict[str, Any]) -> Any:
    known = [field.name for field in dataclasses.fields(kind)]
    for key in table:
        if key not in known:
            raise InputError(f"unknown key {name}.{key}; {suggestion(key.casefold(), known)}")
    return kind(**table)
