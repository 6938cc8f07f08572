"""A run file that lists other run files, as `[instruments.NAME]`."""

import json
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import ConfigDict, Field, model_validator

from jaxcal._reads import no_effect
from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files, sha256
from jaxcal.formats.keys import FilePath, Keys
from jaxcal.inference.instruments.joint_model import (
    JointModel,
    check_instruments,
    shared_priors,
    signal_names,
)
from jaxcal.inference.result import prefixed
from jaxcal.inference.sampler import Sampler
from jaxcal.io.run_file.checks import blamed_on
from jaxcal.io.run_file.physical_signals import load_signal
from jaxcal.model import Settings
from jaxcal.model.priors.defaults import as_priors

if TYPE_CHECKING:
    from jaxcal.io.run_file.run import Run

MAX_INSTRUMENTS = 64


class InstrumentKeys(Keys):
    """`[instruments.NAME]`. Any key but `run` replaces that key of its run file."""

    model_config = ConfigDict(extra="allow")

    run: FilePath


class JointKeys(Keys):
    """A whole run file of several instruments."""

    instruments: Annotated[dict[str, InstrumentKeys], Field(max_length=MAX_INSTRUMENTS)]
    model: dict[str, Any] = Field(default_factory=dict)
    priors: dict[str, Any] = Field(default_factory=dict)
    sampler: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _only_what_is_shared(cls, table: Any) -> Any:
        own = [key for key in table if key not in cls.model_fields]
        if isinstance(table.get("model"), dict):
            own += [f"model.{key}" for key in table["model"] if key != "signal"]
        if own:
            raise ValueError(
                "a run file with [instruments.NAME] sets only model.signal, the signal's [priors] "
                f"and [sampler]. Put {own[0]} in an instrument's own run file, or set "
                f"instruments.NAME.{own[0]}"
            )
        return table


@dataclass(frozen=True, kw_only=True, eq=False)
class JointRun:
    """A run file of several instruments. Their `runs` already have the signal that they share."""

    path: Path
    runs: dict[str, "Run"]
    sampler: Sampler
    table: dict[str, Any]
    input_hashes: dict[str, str]
    warnings: list[str]

    def model(self) -> JointModel:
        """The model of them all."""
        models = {}
        for name, run in self.runs.items():
            with _on_behalf_of(name, self.warnings):
                models[name] = run.model()
        return JointModel(models)

    def without_samples(self) -> Self:
        """Without what only `check` needs."""
        return replace(self, runs={name: run.without_samples() for name, run in self.runs.items()})

    def __repr__(self) -> str:
        lines = "\n".join(f"{name}: {run!r}" for name, run in self.runs.items())
        return f"Instruments of {self.path}\n" + textwrap.indent(lines, "  ")


def load_instruments(
    path: Path,
    table: dict[str, Any],
    keys: JointKeys,
    sampler: Sampler,
    read: Callable[[Path, dict[str, Any]], "Run"],
) -> JointRun:
    """`read` gives the run of one instrument's file, with some overrides."""
    files = Files(path.parent)
    notes: list[str] = []
    runs = {}
    for name, own in keys.instruments.items():
        with _on_behalf_of(name, notes):
            runs[name] = read(files.path(own.run), _dotted(own.model_extra or {}))
    with blamed_on(str(path)):
        observations = {name: run.observation for name, run in runs.items()}
        check_instruments(observations)
        ends = [end for each in observations.values() for end in each.band]
        signal = keys.model.get("signal", Settings().signal)
        if isinstance(signal, dict):
            signal = load_signal(signal, (min(ends), max(ends)), files)
        settings = [run.settings for run in runs.values()]
        priors = shared_priors(signal, table.get("priors", {}), [*observations.values()], settings)
    for name, run in runs.items():
        with _on_behalf_of(name, notes):
            _warn_of_replaced(run, keys.model.get("signal", signal), priors)
            own_keys = run.table.get("sampler", {}).items()
            lost = [f"sampler.{key}" for key, value in own_keys if value != vars(sampler)[key]]
            for message in no_effect(lost, f"the [sampler] of {path.name} serves all instruments"):
                warnings.warn(message, InputWarning, stacklevel=2)
        replaced = {*signal_names(run.settings.signal), *priors}
        kept = {key: prior for key, prior in run.priors.items() if key not in replaced}
        own_settings = replace(run.settings, signal=signal)
        runs[name] = replace(run, settings=own_settings, priors=kept | priors, sampler=sampler)
    for key in table.get("priors", {}).keys() - priors.keys():
        notes.append(f"priors.{key} is not used, since the signal has no such parameter")
        warnings.warn(notes[-1], InputWarning, stacklevel=2)
    hashes = prefixed({name: run.input_hashes for name, run in runs.items()})
    hashes = {path.name: sha256(path)} | files.hashes | hashes
    return JointRun(
        path=path, runs=runs, sampler=sampler, table=table, input_hashes=hashes, warnings=notes
    )


def _warn_of_replaced(run: "Run", signal: Any, priors: Mapping[str, Any]) -> None:
    own = as_priors(run.priors)
    keys = [f"priors.{key}" for key in own if own[key] != priors.get(key, own[key])]
    if run.table.get("model", {}).get("signal", signal) != signal:
        keys.insert(0, "model.signal")
    if keys:
        message = (
            f"the signal and its priors are shared, so this does not use its {', '.join(keys)}"
        )
        warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def _on_behalf_of(name: str, notes: list[str]) -> Iterator[None]:
    """Errors and warnings about inputs name the instrument. The warnings also join `notes`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            yield
        except InputError as error:
            raise InputError(f"instruments.{name}: {error}") from None
    for each in caught:
        if each.category is not InputWarning:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
        elif (message := f"{name}: {each.message}") not in notes:
            notes.append(message)
            warnings.warn(message, InputWarning, stacklevel=3)


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for key, value in table.items():
        name = prefix + (json.dumps(key, ensure_ascii=False) if "." in key else key)
        overrides |= _dotted(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return overrides
