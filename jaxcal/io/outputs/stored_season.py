"""The season in `result.h5`. The quoted names are the file format: they must not change."""

import h5py
import numpy as np

from jaxcal.data.season.record import CycleLog, Season
from jaxcal.io.outputs.stored_arrays import (
    has,
    read_array,
    read_json,
    read_optional,
    write_arrays,
    write_json,
)


def write_season(parent: h5py.Group, season: Season | None) -> None:
    """Nothing is written for None."""
    if season is None:
        return
    group = parent.create_group("season")
    write_json(group, "skies", season.skies)
    write_json(group, "names", list(season.logs))
    for index, log in enumerate(season.logs.values()):
        arrays = {
            "reason": log.reason,
            "time": log.time,
            "lst_hours": log.lst_hours,
            "freq": log.freq,
            "rows": log.rows,
            "waterfall": log.waterfall,
        }
        write_arrays(group.create_group(str(index)), arrays)


def read_season(parent: h5py.Group) -> Season | None:
    """What `write_season` wrote."""
    if not has(parent, "season"):
        return None
    group = parent["season"]
    names = read_json(group, "names")
    logs = {name: _read_log(group[str(index)]) for index, name in enumerate(names)}
    return Season(read_json(group, "skies"), logs)


def _read_log(entry: h5py.Group) -> CycleLog:
    return CycleLog(
        reason=read_array(entry, "reason").astype(np.int8),
        time=read_optional(entry, "time"),
        lst_hours=read_optional(entry, "lst_hours"),
        freq=read_array(entry, "freq"),
        rows=read_array(entry, "rows").astype(int),
        waterfall=read_array(entry, "waterfall"),
    )
