"""A whole fit that needs no data, set beside the truth."""

import os
from pathlib import Path

import numpy as np

from jaxcal.data import Instrument, SeasonSpec, Simulation, made_up_scan, simulate
from jaxcal.inference import Result
from jaxcal.io import write_simulation
from jaxcal.io.outputs.locks import claimed
from jaxcal.workflow import folder
from jaxcal.workflow.fitting import fit_run, require_seed


def write_example(
    out: str | os.PathLike[str],
    seed: int = 0,
    force: bool = False,
    drift_scan: bool = False,
    inferred: bool = True,
    season: bool = False,
) -> tuple[Simulation, Path]:
    """Simulate the built-in instrument, and write its data files and run file."""
    require_seed(seed)
    instrument = (
        Instrument(drift_scan=made_up_scan(), sky_sigma_k=0.05)
        if drift_scan or season
        else Instrument()
    )
    simulation = simulate(instrument, seed)
    days = SeasonSpec() if season else None
    run = write_simulation(simulation, Path(out), force=force, inferred=inferred, season=days)
    return simulation, run


def demo(
    out: str | os.PathLike[str] = "jaxcal-demo",
    *,
    method: str = "nested",
    seed: int = 0,
    force: bool = False,
    progress: bool = False,
) -> tuple[Result, Simulation]:
    """Simulate data into `out/data`, fit them through their run file, and save the fit in `out`.

    The orders and the noise are inferred, except by `iterative`, which is given the true ones.
    """
    out = Path(out)
    with claimed(out):
        folder.require_free(out, force)
        simulation, run_file = write_example(
            out / "data", seed, force, inferred=method != "iterative"
        )
    result = fit_run(run_file, out, method=method, seed=seed, force=force, progress=progress)
    return result, simulation


def against_truth(result: Result, simulation: Simulation) -> str:
    """A table of fitted and true values: the signal, and each curve at the middle of the band."""
    rows = []
    for name, true in simulation.instrument.signal_parameters.items():
        if name in result.posterior.names:
            low, median, high = result.posterior.quantiles(name)
            rows.append((name, median, (high - low) / 2, true))
    middle = np.array([np.mean(result.observation.band)])
    calibration = result.calibration_draws or result.calibration
    if calibration is not None:
        truth = simulation.curves(middle)._asdict()
        for name, draws in calibration.curves(middle)._asdict().items():
            rows.append((f"{name} at {middle[0]:g} MHz", draws.mean(), draws.std(), truth[name][0]))
    lines = [f"{'':20}{'fitted':>12}{'sd':>12}{'true':>12}"]
    for name, fitted, sd, true in rows:
        lines.append(f"{name:20}{fitted:12.4f}{f'{sd:.4f}' if sd else '':>12}{true:12.4f}")
    return "\n".join(lines)
