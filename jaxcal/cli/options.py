"""The arguments that commands share, and those that describe an antenna."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

Method = Annotated[
    Literal["nested", "laplace", "nuts", "iterative"], Parameter(help="How to fit the model.")
]
RunFile = Annotated[Path, Parameter(help="The run file, in TOML.")]
Fitted = Annotated[Path, Parameter(help="The folder of a fit, or its result.h5.")]
Out = Annotated[Path, Parameter(help="The folder to write to.")]
OutFile = Annotated[Path, Parameter(help="The file to write.")]
Seed = Annotated[int, Parameter(help="Seed of the random numbers.")]
Force = Annotated[bool, Parameter(help="Replace what is already at --out.")]
Scheduler = Annotated[str | None, Parameter(help="Address of a dask scheduler.")]
Quiet = Annotated[bool, Parameter(help="Show no progress.")]
Overrides = Annotated[
    list[str] | None,
    Parameter(name="--set", help="Change a key of the run file: model.c_terms=7. Repeatable."),
]


@dataclass(frozen=True, kw_only=True)
class Antenna:
    """The options of `apply` that stand for keys of a run file's [sky] table.

    Attributes:
        loss: The fraction that the antenna passes, as a number or a file.
        loss_temperature: The temperature of that loss in kelvin, or a log of it.
        beam_correction: A number or a file.
        calibrated_with: The specal.txt or calibration.csv that already calibrated the spectrum.
        t_load: Nominal load temperature of a spectrum in kelvin, or of the specal.txt.
        t_ns: Nominal noise-source temperature, likewise.
        columns: The spectrum's columns, by name or index from 0, such as q,variance.
        s11_columns: The reflection's columns, likewise.
        weights: The spectrum's column of weights, in which zero flags a channel.
        sigma_q: The noise of each channel in q.
        sigma_k: The noise of each channel in kelvin.
        time: When the spectrum was measured, such as 2026-03-01T18:30:00; by default, its file's.
        receiver_temperature: The receiver's temperature then, in kelvin, or a log of it.
    """

    loss: str | None = None
    loss_temperature: str | None = None
    beam_correction: str | None = None
    calibrated_with: Path | None = None
    t_load: float | None = None
    t_ns: float | None = None
    columns: str | None = None
    s11_columns: Annotated[str | None, Parameter(name="--s11-columns")] = None
    weights: str | None = None
    sigma_q: float | None = None
    sigma_k: float | None = None
    time: str | None = None
    receiver_temperature: str | None = None

    def sky_keys(self) -> dict[str, Any]:
        from jaxcal.io.run_file.overrides import parse_value

        nominal = "spectrum" if self.calibrated_with is None else "calibrated_with"
        keys = {
            "loss": self.loss and parse_value(self.loss),
            "loss_temperature": self.loss_temperature and parse_value(self.loss_temperature),
            "beam_correction": self.beam_correction and parse_value(self.beam_correction),
            "calibrated_with": self.calibrated_with,
            f"{nominal}.t_load": self.t_load,
            f"{nominal}.t_ns": self.t_ns,
            "spectrum.weights": self.weights and parse_value(self.weights),
            "sigma_q": self.sigma_q,
            "sigma_k": self.sigma_k,
            "time": self.time and parse_value(self.time),
            "receiver_temperature": self.receiver_temperature
            and parse_value(self.receiver_temperature),
        }
        for name, columns in (("spectrum", self.columns), ("s11", self.s11_columns)):
            keys[f"{name}.columns"] = columns and [parse_value(c) for c in columns.split(",")]
        return {key: value for key, value in keys.items() if value is not None}


def parsed(overrides: list[str] | None) -> dict[str, Any]:
    """The values of `--set`, by dotted key."""
    from jaxcal.io.run_file.overrides import parse_override

    return dict(map(parse_override, overrides or ()))
