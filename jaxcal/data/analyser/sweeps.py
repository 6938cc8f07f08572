"""Raw sweeps with the steps that correct them. Gradients pass through to the kits and lines."""

import warnings
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxcal._arrays import Array, is_traced, namespace, to_host
from jaxcal.data.analyser.kit_values import check_kit, warn_of_kit_units
from jaxcal.data.analyser.paths import MeasuredTwoPort, as_path, innermost, on_grid, two_port_of
from jaxcal.data.analyser.standards import check_standards
from jaxcal.data.grids import ROUNDING, describe_grid, in_band, same_grid
from jaxcal.data.reflection import MeasuredReflection
from jaxcal.errors import InputError, InputWarning
from jaxcal.physics import Kit, Line, TwoPort, embed, solve_standards

# An analyser drifts by far less than this between sweeps of one device.
_LARGEST_SCATTER = 0.02


class Sweep(eqx.Module):
    """A device as an analyser read it, and the `steps` from that reading to its reflection.

    Args:
        reading: A `MeasuredReflection` or a one-port scikit-rf Network, or a list to average.
        analyser: An `Analyser`, or a list of them whose corrections are applied in that order.
        through: The two-ports through which the device is then seen, from the device towards the
            receiver: each a `Line`, a `MeasuredTwoPort` or a Network, or `Removed(one)` for its
            inverse. Frequencies that one of them does not cover are dropped.
    """

    freq: np.ndarray
    readings: Array
    steps: tuple[Any, ...]
    name: str = eqx.field(static=True)

    def __init__(self, reading: Any, analyser: Any = (), through: Any = ()) -> None:
        first, *others = (_as_reading(each) for each in _listed(reading) or [None])
        self.name = f"the mean of {first.name} and {len(others)} more" if others else first.name
        analysers, paths = _listed(analyser), [as_path(each) for each in _listed(through)]
        if not all(isinstance(each, Analyser) for each in analysers):
            raise InputError(f"{self.name}: `analyser` takes an Analyser, or a list of them")
        _require_one_grid([first, *others, *analysers], "a device's sweeps and its standards")
        rows = _covered(first, [innermost(path) for path in paths])
        if not rows.all():
            analysers = at_rows(analysers, rows)
            self.name += " (where its two-ports cover it)"
        values = [each.s11[rows] for each in (first, *others)]
        self.freq, self.readings = first.freq[rows], namespace(values).stack(values)
        self.steps = (*analysers, *(on_grid(path, self.freq) for path in paths))

    def __repr__(self) -> str:
        return f"Sweep({self.name}: {describe_grid(self.freq)}, {len(self.steps)} corrections)"

    @property
    def s11(self) -> Array:
        """The corrected reflection at `freq`."""
        return self._each().mean(axis=0)

    def corrected(self) -> MeasuredReflection:
        """The reflection, to smooth or to give to a source. It keeps its `repeats`."""
        each: Any = to_host(self._each())
        if len(each) == 1:
            return MeasuredReflection(self.freq, each[0], self.name)
        if (
            not is_traced(each)
            and (scatter := np.nanmedian(abs(each - each.mean(axis=0)), axis=1).max())
            > _LARGEST_SCATTER
        ):
            warnings.warn(
                f"{self.name}: a sweep is {scatter:.2g} from the mean, so they may not all be of "
                "one device",
                InputWarning,
                stacklevel=2,
            )
        repeats = tuple(MeasuredReflection(self.freq, values, self.name) for values in each)
        return MeasuredReflection(self.freq, each.mean(axis=0), self.name, repeats)

    def _each(self) -> Array:
        values = self.readings
        with np.errstate(all="ignore"):
            for step in self.steps:
                s11, s12s21, s22 = (part[None] for part in two_port_of(step, self.freq))
                values = embed(s11, s12s21, s22, values)
        return values


class Analyser(eqx.Module):
    """The errors of an analyser, or of a switch, from its readings of a kit's three standards.

    Each reading is anything that a `Sweep` takes, or for a second tier, a `Sweep` that the first
    tier corrects. Readings that are identical, swapped or on different grids are refused. An
    analyser that is `inverting` reads an open as a short, which would otherwise count as a swap.
    """

    standards: tuple[Sweep, ...]
    kit: Kit
    name: str = eqx.field(static=True)

    def __init__(
        self,
        open: Any,
        short: Any,
        load: Any,
        kit: Kit | None = None,
        *,
        name: str = "the analyser",
        inverting: bool = False,
    ) -> None:
        self.kit, self.name = Kit() if kit is None else kit, name
        self.standards = tuple(s if isinstance(s, Sweep) else Sweep(s) for s in (open, short, load))
        if not isinstance(self.kit, Kit):
            raise InputError(f"{name}: its kit must be a jaxcal.physics.Kit, not {kit!r:.60}")
        check_kit(self.kit, f"{name}: its kit's ")
        warn_of_kit_units(self.kit, f"{name}: its kit's ")
        _require_one_grid(self.standards, f"{name}: the standards")
        if is_traced(self.kit, self.standards):
            return
        freq = self.standards[0].freq
        true, read = to_host((self.kit.reflections(freq), [s.s11 for s in self.standards]))
        try:
            check_standards(freq, true, read, inverting)
        except InputError as error:
            files = ", ".join(each.name for each in self.standards)
            raise InputError(f"{name}: {error} (the readings are {files})") from None

    def __repr__(self) -> str:
        return f"Analyser({self.name}: {describe_grid(self.freq)})"

    @property
    def freq(self) -> np.ndarray:
        """The frequencies of its readings."""
        return self.standards[0].freq

    def errors(self) -> TwoPort:
        """The two-port that seems to lie between a perfect analyser and the device."""
        return solve_standards(self.kit.reflections(self.freq), [s.s11 for s in self.standards])

    def two_port(self, freq: Array) -> TwoPort:
        """The correction, at its own frequencies, which `freq` repeats."""
        return self.errors().inverse()


def is_physical_model(part: Any) -> bool:
    """Whether a part of a correction holds physical values, rather than one for each frequency."""
    return isinstance(part, Kit | Line)


def at_rows(tree: Any, rows: np.ndarray) -> Any:
    """Sweeps, analysers or steps at some of their frequencies. Kits and lines stay themselves."""
    return jax.tree.map(
        lambda part: part if is_physical_model(part) else part[..., rows],
        tree,
        is_leaf=is_physical_model,
    )


def _listed(value: Any) -> list[Any]:
    return list(value) if type(value) in (list, tuple) else [value]


def _as_reading(value: Any) -> MeasuredReflection:
    if hasattr(value, "z0"):
        return MeasuredReflection.from_network(value)
    if not isinstance(value, MeasuredReflection):
        raise InputError(
            f"a reading must be a MeasuredReflection or a scikit-rf Network, not {value!r:.60}; "
            "jaxcal.io.read_reflection reads one from a file"
        )
    return value


def _require_one_grid(parts: Sequence[Any], what: str) -> None:
    first = parts[0]
    for other in parts[1:]:
        if not same_grid(first.freq, other.freq):
            raise InputError(
                f"{what} must share one frequency grid, but are on different grids: {first.name} "
                f"has {describe_grid(first.freq)}, and {other.name} {describe_grid(other.freq)}"
            )


def _covered(reading: MeasuredReflection, paths: Sequence[Any]) -> np.ndarray:
    rows = np.ones(reading.freq.size, dtype=bool)
    for path in paths:
        if isinstance(path, MeasuredTwoPort):
            ends = path.freq[0] * (1 - ROUNDING / 2), path.freq[-1] * (1 + ROUNDING / 2)
            rows &= in_band(reading.freq, ends)
            if not rows.any():
                raise InputError(
                    f"{path.name} does not cover {reading.name}: it has {describe_grid(path.freq)}"
                    f", and the sweep {describe_grid(reading.freq)}"
                )
    return rows
