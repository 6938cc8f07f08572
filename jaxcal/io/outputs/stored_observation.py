"""The observation in `result.h5`. The quoted names are the file format: they must not change."""

from typing import Any

import h5py

from jaxcal.data import CalibratedSky, Observation, Receiver, Sky, Source
from jaxcal.data.bins import Bins
from jaxcal.data.observation import SKY, AnySky
from jaxcal.io.outputs.stored_arrays import (
    has,
    read_array,
    read_json,
    read_named,
    read_optional,
    write_arrays,
    write_json,
    write_named,
)


def write_observation(group: h5py.Group, observation: Observation) -> None:
    """Sources and skies are numbered, so that any name and their order survive."""
    write_arrays(group, {"band": observation.band})
    if (receiver := observation.receiver) is not None:
        arrays = {"freq": receiver.freq, "s11": receiver.s11, "s11_modes": receiver.s11_modes}
        write_arrays(group.create_group("receiver"), arrays)
    sources = group.create_group("sources")
    for index, source in enumerate(observation.sources):
        entry = sources.create_group(str(index))
        write_json(entry, "about", {"name": source.name, "role": source.role})
        write_arrays(entry, _uncalibrated(source) | {"temperature": source.temperature})
        _write_bins(entry, source.bins)
    skies = group.create_group("skies")
    write_json(skies, "names", list(observation.skies))
    for index, sky in enumerate(observation.skies.values()):
        _write_sky(skies.create_group(str(index)), sky)


def _write_sky(entry: h5py.Group, sky: AnySky) -> None:
    if isinstance(sky, Sky):
        arrays = _uncalibrated(sky) | {"beam_correction": sky.beam_correction}
    else:
        arrays = {
            "freq": sky.freq,
            "temperature": sky.temperature,
            "variance": sky.variance,
            "calibration_modes": sky.calibration_modes,
            "time": sky.time,
        }
    write_arrays(entry, arrays)
    _write_bins(entry, sky.bins)


def _write_bins(parent: h5py.Group, bins: Bins | None) -> None:
    if bins is not None:
        group = parent.create_group("bins")
        write_arrays(group, {"shares": bins.shares})
        write_named(group, "offsets", bins.offsets)


def _uncalibrated(spectrum: Source | Sky) -> dict[str, Any]:
    return {
        "freq": spectrum.freq,
        "q": spectrum.q,
        "variance": spectrum.variance,
        "s11": spectrum.s11,
        "s11_modes": spectrum.s11_modes,
        "loss": spectrum.loss,
        "loss_temperature": spectrum.loss_temperature,
        "time": spectrum.time,
        "receiver_temperature": spectrum.receiver_temperature,
    }


def read_observation(group: h5py.Group, version: int) -> Observation:
    """What `write_observation` wrote, checked as any new observation is."""
    receiver = _read_receiver(group["receiver"]) if has(group, "receiver") else None
    sources = [_read_source(group[f"sources/{index}"]) for index in range(len(group["sources"]))]
    return Observation(receiver, sources, _read_skies(group, version), read_array(group, "band"))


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


def _read_skies(group: h5py.Group, version: int) -> dict[str, AnySky]:
    if version == 1:
        key = "sky" if has(group, "sky") else "calibrated_sky"
        return {SKY: _read_sky(group[key])} if has(group, key) else {}
    names = read_json(group["skies"], "names")
    return {name: _read_sky(group[f"skies/{index}"]) for index, name in enumerate(names)}


def _read_sky(entry: h5py.Group) -> AnySky:
    if has(entry, "q"):
        beam_correction = read_array(entry, "beam_correction")
        return Sky(beam_correction=beam_correction, **_read_uncalibrated(entry))
    return CalibratedSky(
        freq=read_array(entry, "freq"),
        temperature=read_array(entry, "temperature"),
        variance=read_array(entry, "variance"),
        bins=_read_bins(entry),
        calibration_modes=read_optional(entry, "calibration_modes"),
        time=read_optional(entry, "time"),
    )


def _read_bins(parent: h5py.Group) -> Bins | None:
    if not has(parent, "bins"):
        return None
    return Bins(read_array(parent["bins"], "shares"), read_named(parent["bins/offsets"]))


def _read_uncalibrated(entry: h5py.Group) -> dict[str, Any]:
    return dict(
        freq=read_array(entry, "freq"),
        q=read_array(entry, "q"),
        variance=read_array(entry, "variance"),
        s11=read_array(entry, "s11"),
        s11_modes=read_optional(entry, "s11_modes"),
        loss=read_array(entry, "loss"),
        loss_temperature=read_array(entry, "loss_temperature"),
        time=read_optional(entry, "time"),
        receiver_temperature=read_optional(entry, "receiver_temperature"),
        bins=_read_bins(entry),
    )
