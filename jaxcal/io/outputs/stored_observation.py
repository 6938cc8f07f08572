"""The observation in `result.h5`. The quoted names are the file format: they must not change."""

from typing import Any

import h5py

from jaxcal.data import CalibratedSky, Observation, Receiver, Sky, Source
from jaxcal.io.outputs.stored_arrays import (
    has,
    read_array,
    read_json,
    read_optional,
    write_arrays,
    write_json,
)


def write_observation(group: h5py.Group, observation: Observation) -> None:
    """Sources are numbered, so that any name and their order survive."""
    write_arrays(group, {"band": observation.band})
    if (receiver := observation.receiver) is not None:
        arrays = {"freq": receiver.freq, "s11": receiver.s11, "s11_modes": receiver.s11_modes}
        write_arrays(group.create_group("receiver"), arrays)
    sources = group.create_group("sources")
    for index, source in enumerate(observation.sources):
        entry = sources.create_group(str(index))
        write_json(entry, "about", {"name": source.name, "role": source.role})
        write_arrays(entry, _uncalibrated(source) | {"temperature": source.temperature})
    sky = observation.sky
    if isinstance(sky, Sky):
        arrays = _uncalibrated(sky) | {"beam_correction": sky.beam_correction}
        write_arrays(group.create_group("sky"), arrays)
    elif sky is not None:
        arrays = {"freq": sky.freq, "temperature": sky.temperature, "variance": sky.variance}
        write_arrays(group.create_group("calibrated_sky"), arrays)


def _uncalibrated(spectrum: Source | Sky) -> dict[str, Any]:
    return {
        "freq": spectrum.freq,
        "q": spectrum.q,
        "variance": spectrum.variance,
        "s11": spectrum.s11,
        "s11_modes": spectrum.s11_modes,
        "loss": spectrum.loss,
        "loss_temperature": spectrum.loss_temperature,
    }


def read_observation(group: h5py.Group) -> Observation:
    """What `write_observation` wrote, checked as any new observation is."""
    receiver = _read_receiver(group["receiver"]) if has(group, "receiver") else None
    sources = [_read_source(group[f"sources/{index}"]) for index in range(len(group["sources"]))]
    return Observation(receiver, sources, _read_sky(group), read_array(group, "band"))


def _read_receiver(entry: h5py.Group) -> Receiver:
    return Receiver(
        freq=read_array(entry, "freq"),
        s11=read_array(entry, "s11"),
        s11_modes=read_optional(entry, "s11_modes"),
    )


def _read_source(entry: h5py.Group) -> Source:
    about = read_json(entry, "about")
    temperature = read_array(entry, "temperature")
    return Source(
        about["name"], about["role"], temperature=temperature, **_read_uncalibrated(entry)
    )


def _read_sky(group: h5py.Group) -> Sky | CalibratedSky | None:
    if has(group, "sky"):
        entry = group["sky"]
        beam_correction = read_array(entry, "beam_correction")
        return Sky(beam_correction=beam_correction, **_read_uncalibrated(entry))
    if has(group, "calibrated_sky"):
        entry = group["calibrated_sky"]
        return CalibratedSky(
            freq=read_array(entry, "freq"),
            temperature=read_array(entry, "temperature"),
            variance=read_array(entry, "variance"),
        )
    return None


def _read_uncalibrated(entry: h5py.Group) -> dict[str, Any]:
    return dict(
        freq=read_array(entry, "freq"),
        q=read_array(entry, "q"),
        variance=read_array(entry, "variance"),
        s11=read_array(entry, "s11"),
        s11_modes=read_optional(entry, "s11_modes"),
        loss=read_array(entry, "loss"),
        loss_temperature=read_array(entry, "loss_temperature"),
    )
