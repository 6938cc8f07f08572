"""How corrected reflections move when a kit or a line is not as it was said to be."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxcal._arrays import Array, to_host
from jaxcal.data.analyser.paths import two_port_of
from jaxcal.data.analyser.sweeps import Analyser, Sweep, at_rows, is_physical_model
from jaxcal.data.interpolation import local_cubic
from jaxcal.errors import InputError
from jaxcal.physics import Kit, Line, TwoPort, cascade


class _Unknown(eqx.Module):
    """The place of the kit or the line among the steps."""


class Recorrection(eqx.Module):
    """Undoes the steps that depend on one kit or line, and takes them again with other values.

    The result is a two-port close to a perfect joint. It does not depend on the device, so it acts
    on a reflection that has since been smoothed and moved to other frequencies.
    """

    freq: np.ndarray
    undo: TwoPort
    steps: tuple[Any, ...]
    parts: tuple[str, ...] = eqx.field(static=True)

    def two_ports(self, true: Kit | Line, grids: Sequence[Array]) -> list[TwoPort]:
        """On each grid, what to embed a reflection in if the kit or the line is `true`."""
        steps = jax.tree.map(
            lambda part: true if isinstance(part, _Unknown) else part,
            self.steps,
            is_leaf=lambda part: isinstance(part, _Unknown),
        )
        change = cascade(_combined(steps, self.freq), self.undo)
        return [TwoPort(*local_cubic(self.freq, change, freq)) for freq in grids]


def recorrections(sweeps: Mapping[str, Sweep], target: Kit | Line) -> tuple[Recorrection, ...]:
    """One for each set of the named sweeps that `target`, the very object, corrects alike."""
    alike: dict[tuple[Any, ...], tuple[np.ndarray, tuple[Any, ...], list[str]]] = {}
    for name, sweep in sweeps.items():
        if not isinstance(sweep, Sweep):
            raise InputError(f"{name!r} must be given as a Sweep, not {sweep!r:.60}")
        # What comes before the first step that depends on the target cancels.
        if used := [i for i, step in enumerate(sweep.steps) if _uses(step, target)]:
            steps = sweep.steps[used[0] :]
            key = sweep.freq.tobytes(), *map(id, steps)
            alike.setdefault(key, (sweep.freq, steps, []))[2].append(name)
    return tuple(_recorrection(*each, target) for each in alike.values())


def _recorrection(
    freq: np.ndarray, steps: tuple[Any, ...], parts: list[str], target: Kit | Line
) -> Recorrection:
    with np.errstate(all="ignore"):
        undo = to_host(_combined(steps, freq).inverse())
        steps = _solved(steps, freq, target)
    rows = np.isfinite(undo).all(axis=0)
    if rows.sum() < 4:
        raise InputError(f"the sweep of {parts[0]!r} needs at least four frequencies")
    undo, steps = at_rows((undo, steps), rows)
    marked = jax.tree.map(
        lambda part: _Unknown() if part is target else part, steps, is_leaf=is_physical_model
    )
    return Recorrection(freq[rows], undo, marked, tuple(parts))


def _combined(steps: Sequence[Any], freq: np.ndarray) -> TwoPort:
    return cascade(*(two_port_of(step, freq) for step in reversed(steps)))


def _uses(step: Any, target: Kit | Line) -> bool:
    return any(part is target for part in jax.tree.leaves(step, is_leaf=is_physical_model))


def _solved(steps: Sequence[Any], freq: np.ndarray, target: Kit | Line) -> tuple[Any, ...]:
    """The steps with all that does not depend on the target worked out, so as not to compile it."""

    def standard(sweep: Sweep) -> Sweep:
        if _uses(sweep, target):
            readings, steps = sweep.readings, _solved(sweep.steps, freq, target)
        else:
            readings, steps = np.asarray(sweep.s11)[None], ()
        return _with(sweep, readings=readings, steps=steps)

    def solved(step: Any) -> Any:
        if not _uses(step, target):
            return to_host(two_port_of(step, freq))
        if isinstance(step, Analyser):
            return _with(step, standards=tuple(map(standard, step.standards)))
        return step

    return tuple(map(solved, steps))


def _with(module: Any, **fields: Any) -> Any:
    """A copy with other fields. `tree_at` would rebuild the kits, which are known by identity."""
    changed = copy(module)
    for name, value in fields.items():
        object.__setattr__(changed, name, value)
    return changed
