"""The commands. Each imports what it needs, so `--help` does not wait for JAX."""

import os
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from jaxcal.cli.options import (
    Antenna,
    Fitted,
    Force,
    Method,
    Out,
    OutFile,
    Overrides,
    Quiet,
    RunFile,
    Scheduler,
    Seed,
    parsed,
)
from jaxcal.errors import InputWarning

_NO_OPTIONS = Antenna()


def fit(
    run: RunFile,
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
        overrides=parsed(overrides),
        resume=resume,
        force=force,
        report=not no_report,
        progress=not quiet,
    )
    _summarise(result, out)


def assess(
    run: RunFile,
    /,
    *,
    out: Out,
    simulations: Annotated[
        int, Parameter(help="How many skies with no signal, and with each injected one.")
    ] = 200,
    method: Method = "laplace",
    seed: Seed = 0,
    overrides: Overrides = None,
    resume: Annotated[bool, Parameter(help="Keep the steps that are finished.")] = False,
    force: Force = False,
    scheduler: Scheduler = None,
    workers: Annotated[
        int | None, Parameter(help="Processes on this machine; by default one a core, up to 4.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Say how far a signal can be trusted: refit it under other choices, and simulate its sky."""
    from jaxcal import workflow
    from jaxcal.inference.running.processes import default_workers

    found = workflow.assess(
        run,
        out,
        simulations=simulations,
        method=method,
        seed=seed,
        overrides=parsed(overrides),
        resume=resume,
        force=force,
        scheduler=scheduler,
        workers=default_workers() if workers is None else workers,
        progress=not quiet,
    )
    print(f"{replace(found, warnings=[])!r}\nSaved in {out}")
    _warn([*found.warnings, *found.fit.warnings])


def scan(
    run: RunFile,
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
    scheduler: Scheduler = None,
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
        overrides=parsed(overrides),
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
            evidence = f"ln Z = {row['log_evidence']:.2f} ± {row['log_evidence_error']:.2g}"
            odds = (
                f", ln B = {found['log_bayes_factor']:.1f}" if (found := row["detection"]) else ""
            )
            print(f"{name}: {evidence}{odds}")
        _warn(f"{name}: {warning}" for warning in row["warnings"])
    print(f"Saved in {out}")


def check(
    run: RunFile,
    /,
    *,
    overrides: Overrides = None,
    out: Annotated[
        Path | None, Parameter(help="A folder, or an .html file, in which to draw every input.")
    ] = None,
) -> None:
    """Read everything that a run file names, build the model and test the noise. Fit nothing."""
    from jaxcal.workflow import checking

    findings = checking.check(run, parsed(overrides), out=out)
    print("\n".join(findings.lines))
    if out is not None:
        print(f"Saved {checking.page_path(out)}")
    _warn(findings.warnings)


def apply(
    fit: Annotated[
        Path,
        Parameter(help="A fit, a specal.txt, a calibration.csv or an edges-analysis Calibrator."),
    ],
    spectrum: Annotated[Path, Parameter(help="The spectrum to calibrate.")],
    /,
    *,
    s11: Annotated[Path, Parameter(name="--s11", help="The antenna's reflection.")],
    out: OutFile,
    receiver_s11: Annotated[
        Path | None,
        Parameter(name="--receiver-s11", help="The receiver's reflection, for a calibration.csv."),
    ] = None,
    antenna: Annotated[Antenna, Parameter(name="*")] = _NO_OPTIONS,
    overrides: Annotated[
        list[str] | None,
        Parameter(name="--set", help="Any key of a run file's [sky]: s11.smooth=auto. Repeatable."),
    ] = None,
    force: Force = False,
) -> None:
    """Calibrate a new spectrum with a finished fit, and give its errors: correlated in an .h5."""
    from jaxcal.io.run_file.overrides import apply_overrides
    from jaxcal.workflow import apply_files
    from jaxcal.workflow.existing import calibration_for

    sky = apply_overrides({"spectrum": str(spectrum), "s11": str(s11)}, antenna.sky_keys())
    changes = {key.removeprefix("sky."): value for key, value in parsed(overrides).items()}
    result, keys = calibration_for(fit, receiver_s11, apply_overrides(sky, changes))
    calibrated = apply_files(result, keys, out, force=force)
    print(f"{len(calibrated)} spectra" if isinstance(calibrated, dict) else repr(calibrated))
    print(f"Saved {out}")


def export(
    fit: Fitted,
    /,
    *,
    out: Annotated[
        str, Parameter(help="A .tex file, a folder that ends in /, or else a specal.txt.")
    ],
    t_load: Annotated[float, Parameter(help="A specal.txt's nominal load, in kelvin.")] = 300.0,
    t_ns: Annotated[float, Parameter(help="Its nominal noise source, in kelvin.")] = 1000.0,
    force: Force = False,
) -> None:
    """Write a fit's LaTeX tables, its figures as PDF and CSV, or its calibration as specal.txt."""
    from jaxcal.workflow import export_figures, export_specal, export_table, load

    result = load(fit)
    if out.endswith(("/", os.sep)) or Path(out).is_dir():
        files = export_figures(result, out, force=force)
        print(f"Saved in {out}: {', '.join(path.name for path in files)}")
    elif Path(out).suffix.lower() == ".tex":
        export_table(result, out, force=force)
        print(f"Saved {out}")
    else:
        export_specal(result, out, t_load=t_load, t_ns=t_ns, force=force)
        print(f"Saved {out}, relative to t_load = {t_load:g} K and t_ns = {t_ns:g} K")
        if not Path(out).suffix:
            _warn([f"{out} is a specal.txt; for a folder of figures, end --out with /"])


def simulate(
    *,
    out: Out,
    seed: Seed = 0,
    force: Force = False,
    drift_scan: Annotated[
        bool,
        Parameter(name="--drift-scan", help="Twelve skies through a day, with a beam and a map."),
    ] = False,
    season: Annotated[
        bool, Parameter(name="--season", help="Thirty days of raw cycles, some of them bad.")
    ] = False,
) -> None:
    """Write simulated data files, and a run file to start from."""
    from jaxcal.workflow.demonstration import write_example

    _, run = write_example(out, seed, force, drift_scan, season=season)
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
    from jaxcal.io import download

    runs = download(name, out)
    print(f"Saved {name} in {out}", *(f"Run file: {run}" for run in runs), sep="\n")


def _summarise(result: Any, out: Path) -> None:
    print(f"{replace(result, warnings=())!r}\nSaved in {out}")
    _warn(result.warnings)


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.showwarning(message, InputWarning, "", 0)


COMMANDS: tuple[Callable[..., None], ...] = (
    demo,
    simulate,
    data,
    check,
    fit,
    assess,
    scan,
    apply,
    export,
)
