"""A run's kits, lines and analysers, and the reflections that they correct."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.analyser.corrections import named
from jaxcal.data.analyser.kit_values import check_kit
from jaxcal.data.analyser.paths import MeasuredTwoPort, Removed
from jaxcal.data.analyser.sweeps import Analyser, Sweep
from jaxcal.data.reflection import MeasuredReflection
from jaxcal.data.smoothed_reflection import smooth_reflection
from jaxcal.errors import InputError
from jaxcal.formats.files import Files
from jaxcal.formats.keys import listed
from jaxcal.formats.notes import note
from jaxcal.formats.reflections.read import load_reflection
from jaxcal.formats.reflections.two_ports import two_port_parameters
from jaxcal.io.run_file.checks import blamed_on
from jaxcal.io.run_file.sweep_keys import BenchKeys, KitKeys, SweepKeys, TwoPortKeys
from jaxcal.physics import Kit, Line, TwoPort
from jaxcal.physics.kits import STANDARDS

_BASES = {"ideal": Kit, "85033E": Kit.agilent_85033e}


class Bench(Files):
    """The files of a run, with the tables that say how to correct its sweeps."""

    def __init__(self, folder: Path | str = ".", keys: BenchKeys | None = None) -> None:
        super().__init__(folder)
        self.keys = keys or BenchKeys()
        self.kits = {name: _kit(name, kit) for name, kit in self.keys.kits.items()}
        self.lines = {name: Line(**line.model_dump()) for name, line in self.keys.lines.items()}
        self._analysers: dict[str, Analyser] = {}
        self._unfinished: list[str] = []
        self._sweeps: dict[str, Sweep] = {}

    def reflection(self, keys: SweepKeys) -> MeasuredReflection:
        """The reflection that an entry describes: corrected and averaged, but not smoothed."""
        return self.sweep(keys).corrected()

    def sweep(self, keys: SweepKeys) -> Sweep:
        """The readings that an entry names, with their corrections."""
        if (identity := keys.model_dump_json()) not in self._sweeps:
            self._sweeps[identity] = self._correct(self.readings(keys), keys)
        return self._sweeps[identity]

    def readings(self, keys: SweepKeys) -> list[MeasuredReflection]:
        """Each file of an entry, as it was read."""
        names = listed(keys.file)
        steps = [f"corrected by analyser.{name}" for name in keys.analyser or ()] + [
            f"{'freed of' if path.inverse else 'seen through'} {path.line or path.file}"
            for path in keys.through
        ]
        for name in names if steps else ():
            note(self.path(name), ", then ".join(steps))
        return [load_reflection(keys.model_copy(update={"file": name}), self) for name in names]

    def _correct(self, readings: list[MeasuredReflection], keys: SweepKeys) -> Sweep:
        analysers = [self._analyser(name) for name in keys.analyser or ()]
        return Sweep(readings, analysers, [self._path(path) for path in keys.through])

    def _analyser(self, name: str) -> Analyser:
        if name in self._analysers:
            return self._analysers[name]
        keys, where = named(self.keys.analyser, name, "analyser"), f"analyser.{name}"
        if name in self._unfinished:
            raise InputError(f"{where} is needed to correct its own standards")
        self._unfinished.append(name)
        standards = {}
        for standard in STANDARDS:
            with blamed_on(f"{where}.{standard}"):
                standards[standard] = self._standard(getattr(keys, standard))
        with blamed_on(f"{where}.kit"):
            kit = Kit() if keys.kit is None else self._kit(keys.kit)
        self._analysers[name] = Analyser(**standards, kit=kit, name=where, inverting=keys.inverting)
        return self._analysers[self._unfinished.pop()]

    def _kit(self, name: str) -> Kit:
        if name in _BASES and name not in self.kits:
            self.kits[name] = _BASES[name]()
        if name in self.keys.kits:
            self.keys.kits[name].model_dump()  # Its keys count as read once it is in use.
        return named(self.kits, name, "kits")

    def _standard(self, keys: SweepKeys) -> Sweep:
        """A standard is smoothed as it was read, so that its own corrections can still change."""
        if keys.smooth is None:
            return self.sweep(keys)
        raw = Sweep(self.readings(keys)).corrected()
        scale = max(1.0, np.abs(raw.s11).max())
        model = smooth_reflection(
            MeasuredReflection(raw.freq, raw.s11 / scale, raw.name), keys.smooth, keys.series
        )
        return self._correct([replace(raw, s11=scale * model.at(raw.freq))], keys)

    def _path(self, keys: TwoPortKeys) -> Any:
        path: Line | MeasuredTwoPort
        if keys.line is not None:
            path = named(self.lines, keys.line, "lines")
            self.keys.lines[keys.line].model_dump()  # Its keys count as read once it is in use.
        else:
            freq, parts = two_port_parameters(keys, self)
            facing = TwoPort(*(parts if keys.port == 1 else parts[::-1]))
            path = MeasuredTwoPort(freq, facing, str(self.path(keys.file)))
        return Removed(path) if keys.inverse else path


def _kit(name: str, keys: KitKeys) -> Kit:
    given = keys.model_dump(exclude={"base"}, exclude_none=True)
    values: dict[str, Any] = {
        key: tuple(v) if isinstance(v, list) else v for key, v in given.items()
    }
    kit = _BASES[keys.base]()._replace(**values)
    check_kit(kit, f"kits.{name}.")
    return kit
