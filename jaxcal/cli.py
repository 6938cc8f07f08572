"""The command line. Commands import what they need, so `--help` does not wait for JAX."""

import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import App, CycloptsError, Parameter

from jaxcal.errors import InferenceError, InputError, InputWarning, MissingExtraError

Method = Annotated[
    Literal["nested", "laplace", "nuts", "iterative"], Parameter(help="How to fit the model.")
]
Run = Annotated[Path, Parameter(help="The run file, in TOML.")]
Fitted = Annotated[Path, Parameter(help="The folder of a fit, or its result.h5.")]
Out = Annotated[Path, Parameter(help="The folder to write to.")]
OutFile = Annotated[Path, Parameter(help="The file to write.")]
Seed = Annotated[int, Parameter(help="Seed of the random numbers.")]
Force = Annotated[bool, Parameter(help="Replace what is already at --out.")]
Quiet = Annotated[bool, Parameter(help="Show no progress.")]
Overrides = Annotated[
    list[str] | None,
    Parameter(name="--set", help="Change a key of the run file: model.c_terms=7. Repeatable."),
]


@dataclass(frozen=True, kw_only=True)
class _Antenna:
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

    def sky_keys(self) -> dict[str, Any]:
        from jaxcal.io.overrides import parse_value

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
        }
        for name, columns in (("spectrum", self.columns), ("s11", self.s11_columns)):
            keys[f"{name}.columns"] = columns and [parse_value(c) for c in columns.split(",")]
        return {key: value for key, value in keys.items() if value is not None}


def fit(
    run: Run,
    /,
    *,
    out: Out,
    method: Method = "nested",
    seed: Seed = 0,
    overrides: Overrides = None,
    resume: Annotated[bool, Parameter(help="Continue an interrupted fit.")] = False,
    force: Force = False,
    no_report: Annotated[bool, Parameter(help="Do not draw report.html.")] = False,
    quiet: Quiet = False,
) -> None:
    """Fit a run file, and write the posterior, the evidence and a report."""
    from jaxcal.workflow import fit_run

    result = fit_run(
        run,
        out,
        method=method,
        seed=seed,
        overrides=_parsed(overrides),
        resume=resume,
        force=force,
        report=not no_report,
        progress=not quiet,
    )
    _summarise(result, out)


def scan(
    run: Run,
    /,
    *,
    out: Out,
    vary: Annotated[
        list[str],
        Parameter(help="A key and its values: model.c_terms=3..9 or model.sky=joint,isolated."),
    ],
    method: Method = "nested",
    seed: Seed = 0,
    overrides: Overrides = None,
    scheduler: Annotated[str | None, Parameter(help="Address of a dask scheduler.")] = None,
    force: Annotated[bool, Parameter(help="Replace fits that came from other inputs.")] = False,
    no_fit_reports: Annotated[bool, Parameter(help="Draw no report for each fit.")] = False,
    quiet: Quiet = False,
) -> None:
    """Fit every combination of some settings, and tabulate the evidence."""
    from jaxcal import workflow
    from jaxcal.workflow.grid import label, parse_vary

    values = parse_vary(vary)
    rows = workflow.scan(
        run,
        out,
        values,
        method=method,
        seed=seed,
        overrides=_parsed(overrides),
        scheduler=scheduler,
        force=force,
        fit_reports=not no_fit_reports,
        progress=not quiet,
    )
    for row in rows:
        name = label({key: row[key] for key in values})
        if row["log_evidence"] is None:
            print(f"{name}: no evidence from {method}")
        else:
            print(f"{name}: ln Z = {row['log_evidence']:.2f} ± {row['log_evidence_error']:.2g}")
        _warn(f"{name}: {warning}" for warning in row["warnings"])
    print(f"Saved in {out}")


def check(run: Run, /, *, overrides: Overrides = None) -> None:
    """Read everything that a run file names, build the model and test the noise. Fit nothing."""
    from jaxcal import workflow

    findings = workflow.check(run, _parsed(overrides))
    print("\n".join(findings.lines))
    _warn(findings.warnings)


def apply(
    fit: Fitted,
    spectrum: Annotated[Path, Parameter(help="The spectrum to calibrate.")],
    /,
    *,
    s11: Annotated[Path, Parameter(name="--s11", help="The antenna's reflection.")],
    out: OutFile,
    antenna: Annotated[_Antenna, Parameter(name="*")] = _Antenna(),
    overrides: Annotated[
        list[str] | None,
        Parameter(name="--set", help="Any key of a run file's [sky]: s11.smooth=auto. Repeatable."),
    ] = None,
    force: Force = False,
) -> None:
    """Calibrate a new spectrum with a finished fit, and give its errors."""
    from jaxcal.io.overrides import apply_overrides
    from jaxcal.workflow import apply_files, load

    sky = apply_overrides({"spectrum": str(spectrum), "s11": str(s11)}, antenna.sky_keys())
    changes = {key.removeprefix("sky."): value for key, value in _parsed(overrides).items()}
    calibrated = apply_files(load(fit), apply_overrides(sky, changes), out, force=force)
    print(f"{calibrated!r}\nSaved {out}")


def export(
    fit: Fitted,
    /,
    *,
    out: OutFile,
    t_load: Annotated[float, Parameter(help="Nominal load temperature in kelvin.")] = 300.0,
    t_ns: Annotated[float, Parameter(help="Nominal noise-source temperature in kelvin.")] = 1000.0,
    force: Force = False,
) -> None:
    """Write a fit's calibration as an EDGES specal.txt."""
    from jaxcal.workflow import export_specal, load

    export_specal(load(fit), out, t_load=t_load, t_ns=t_ns, force=force)
    print(f"Saved {out}, relative to t_load = {t_load:g} K and t_ns = {t_ns:g} K")


def simulate(*, out: Out, seed: Seed = 0, force: Force = False) -> None:
    """Write simulated data files, and a run file to start from."""
    from jaxcal.workflow.demonstration import write_example

    _, run = write_example(out, seed, force)
    print(f"Saved {run} and its data files")


def demo(
    *,
    out: Out = Path("jaxcal-demo"),
    method: Method = "nested",
    seed: Seed = 0,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Simulate an instrument, fit it and write a report. Needs no data."""
    from jaxcal.workflow import demonstration

    result, truth = demonstration.demo(
        out, method=method, seed=seed, force=force, progress=not quiet
    )
    print(demonstration.against_truth(result, truth), end="\n\n")
    _summarise(result, out)


def data(
    name: Annotated[str, Parameter(help="The data set, such as edges-2015.")], /, *, out: Out
) -> None:
    """Download a public data set, check its hashes and write its run files."""
    from jaxcal.io.downloads import fetch

    runs = fetch(name, out)
    print(f"Saved {name} in {out}", *(f"Run file: {run}" for run in runs), sep="\n")


def _parsed(overrides: list[str] | None) -> dict[str, Any]:
    from jaxcal.io.overrides import parse_override

    return dict(map(parse_override, overrides or ()))


def _summarise(result: Any, out: Path) -> None:
    print(f"{replace(result, warnings=())!r}\nSaved in {out}")
    _warn(result.warnings)


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.showwarning(message, InputWarning, "", 0)


def _run(command: Callable[..., None], arguments: Any) -> None:
    import jax

    from jaxcal.workflow.terminal import plain_messages

    jax.config.update("jax_enable_x64", True)
    with plain_messages(arguments.kwargs.get("quiet", False)):
        command(*arguments.args, **arguments.kwargs)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 for success, 2 for bad input and 1 for anything else."""
    app = App(
        name="jaxcal",
        help="Bayesian calibration of global 21-cm radiometers. Start with: jaxcal demo",
        help_format="plaintext",
        version=lambda: f"jaxcal {metadata.version('jaxcal')}",
        default_parameter=Parameter(negative=(), json_list=False),
    )
    commands: list[Callable[..., None]] = [demo, simulate, data, check, fit, scan, apply, export]
    for position, command in enumerate(commands):
        app.command(command, sort_key=position)
    try:
        tokens = sys.argv[1:] if argv is None else list(argv)
        command, arguments, _ = app.parse_args(
            tokens, print_error=False, exit_on_error=False, verbose=False
        )
        if command in commands:
            _run(command, arguments)
        else:
            command(*arguments.args, **arguments.kwargs)
    except CycloptsError as error:
        return _fail(f"{error}\nSee jaxcal --help, or jaxcal COMMAND --help.", 2)
    except (InputError, MissingExtraError) as error:
        return _fail(error, 2)
    except (InferenceError, OSError) as error:
        return _fail(error, 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 1)
    except Exception as error:
        traceback.print_exc()
        return _fail(error, 1)
    return 0


def _fail(message: object, status: int) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return status
