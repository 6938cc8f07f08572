"""Each part starts its processes one at a time, and returns its figures as JSON values."""

import json
import statistics
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from speed_parts import machine
from speed_parts.processes import Failed, Unfinished, measure
from speed_parts.worker import MEASURED

PROBLEMS = ("calibration", "joint")
OUTPUTS = 5
_COLD = {"JAX_ENABLE_COMPILATION_CACHE": "false"}

# For each group of the paper's fits, a method and the settings of its sampler.
_GROUPS = ("calibration", "joint", "isolated")
PAPER_PLAN = dict.fromkeys(_GROUPS, ("laplace", {}))
# The default 600 points scatter by 0.2, which is too coarse to check a claim of 0.3.
PAPER_CHECK = dict.fromkeys(_GROUPS, ("nested", {"live_points": 2400}))


@dataclass
class Bench:
    """Where the data are, and how to start the processes."""

    data: Path
    scratch: Path
    cap: float
    quick: bool
    peer_python: str | None

    @property
    def rounds(self):
        return 1 if self.quick else 9

    @property
    def repeats(self):
        return 1 if self.quick else 3

    def run_file(self, problem):
        return str(self.data / f"{problem}.toml")

    def call(self, task, arguments, environment=None):
        """The value of `module.function` in a new process, and what that process cost."""
        module, function = task.split(".")
        if module == "peer" and not self.peer_python:
            self.peer_python = machine.install_peer()
        python = self.peer_python if module == "peer" else sys.executable
        out = self.scratch / "value.json"
        command = [python, "-m", f"speed_parts.{module}", function, json.dumps(arguments), out]
        path = {"PYTHONPATH": str(Path(__file__).resolve().parents[1])}
        cost = measure(command, self.cap, _COLD | path | (environment or {}))
        return json.loads(out.read_text()), cost

    def value(self, task, **arguments):
        return self.call(task, arguments)[0]

    def exported(self, problem):
        """The file that gives the peer this problem."""
        file = self.scratch / f"{problem}.npz"
        if not file.exists():
            self.value("likelihoods.export", run_file=self.run_file(problem), file=str(file))
        return str(file)

    def fit_arguments(self, problem, overrides, options=()):
        changes = [word for key, value in overrides.items() for word in ("--set", f"{key}={value}")]
        out = Path(tempfile.mkdtemp(dir=self.scratch), "out")
        return ["fit", self.run_file(problem), *changes, *options, "--out", str(out)]

    def fit(self, problem, overrides, options=(), environment=_COLD, repeats=None):
        """The median cost of `jaxcal fit`, and the numbers that it found."""
        costs = []
        for _ in range(repeats or self.repeats):
            arguments = self.fit_arguments(problem, overrides, options)
            command = [sys.executable, "-m", "jaxcal", *arguments]
            costs.append(measure(command, self.cap, environment))
        out = Path(arguments[-1])
        files = sorted(path.name for path in out.glob("[!.]*"))
        if len(files) < OUTPUTS - ("--no-report" in options):
            raise Failed(f"jaxcal fit wrote only {', '.join(files)}")
        summary = json.loads((out / "summary.json").read_text())
        kept = ("log_evidence", "log_evidence_error", "parameters", "n_evaluations", "warnings")
        medians = {name: statistics.median(cost[name] for cost in costs) for name in costs[0]}
        return medians | {name: summary[name] for name in kept} | {"runs": costs}


def likelihood(bench):
    figures = {}
    for problem in PROBLEMS:
        common = {"file": bench.exported(problem), "rounds": bench.rounds}
        ours = bench.value("likelihoods.likelihood", run_file=bench.run_file(problem), **common)
        figures[problem] = ours | bench.value("peer.likelihood", **common)
    size = 512 if bench.quick else 3072
    return figures | {"peak": bench.value("likelihoods.peak", size=size, rounds=bench.rounds)}


def channels(bench):
    rounds, task = bench.rounds, "likelihoods.laboratory_channels"
    figures = {p: bench.value(task, run_file=bench.run_file(p), rounds=rounds) for p in PROBLEMS}
    return figures | {"sky": bench.value("likelihoods.sky_channels", rounds=rounds)}


def command(problem, overrides, bench):
    """`jaxcal fit` from cold, and with its compiled code on disk or in memory."""
    cache = {
        "JAX_COMPILATION_CACHE_DIR": tempfile.mkdtemp(dir=bench.scratch),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    bench.fit(problem, overrides, environment=cache, repeats=1)
    arguments = bench.fit_arguments(problem, overrides)
    return {
        "cold": bench.fit(problem, overrides),
        "no_report": bench.fit(problem, overrides, ["--no-report"]),
        "cached": bench.fit(problem, overrides, environment=cache),
        "repeated": bench.value("fits.repeated_command", arguments=arguments),
    }


def calibration(bench):
    reference = json.loads((bench.data / "reference.json").read_text())["calibration.toml"]
    return command("calibration", MEASURED, bench) | {"reference": reference["log_evidence"]}


def peer_fit(sampler, bench):
    bench.value("peer.imports", module=sampler)
    figures, cost = bench.call(f"peer.{sampler}", {"file": bench.exported("calibration")})
    return figures | cost


def paper(bench):
    """The quickest way to the paper's evidences and, off the clock, another method's values."""
    common = {"data": str(bench.data), "step": 13 if bench.quick else 1}
    check = bench.value("fits.paper", plan=PAPER_CHECK, **common)
    fits, cost = bench.call("fits.paper", common | {"plan": PAPER_PLAN})
    return cost | {"plan": PAPER_PLAN, "fits": fits, "check": check}


def imports(bench):
    """The unit in which cold times are judged."""
    command = [sys.executable, "-c", "import jax.numpy, equinox, blackjax"]
    return {"seconds": statistics.median(measure(command, bench.cap)["seconds"] for _ in range(5))}


def against_nuts(problem, overrides, bench):
    """A fit by `nested`, and the other methods' times and answers."""
    if bench.quick:
        small = {"live_points": 40, "chains": 2, "warmup": 40, "samples": 60}
        overrides = overrides | {f"sampler.{key}": value for key, value in small.items()}
    figures = {"nested": bench.fit(problem, overrides, repeats=1)}
    for method in ("nuts", "laplace"):
        try:
            figures[method] = bench.fit(problem, overrides, ["--method", method], repeats=1)
        except Unfinished:
            figures[method] = {"unfinished": bench.cap}
    return figures


def headline(bench):
    return bench.fit("full", {"model.sky_errors": "inferred"}, repeats=1)


def demo(bench):
    out = Path(tempfile.mkdtemp(dir=bench.scratch), "out")
    return measure([sys.executable, "-m", "jaxcal", "demo", "--out", str(out)], bench.cap, _COLD)


def collapsed(bench):
    task = "likelihoods.collapsed"
    files = {problem: bench.run_file(problem) for problem in ("joint", "full")}
    return {p: bench.value(task, run_file=file, rounds=bench.rounds) for p, file in files.items()}


def evidence(bench):
    """The calibration's evidence, by a process that has compiled it."""
    return bench.value("fits.evidence", run_file=bench.run_file("calibration"))


def many(bench):
    """The loop takes the first few of the same instruments."""
    few, count = (2, 4) if bench.quick else (16, 256)
    together, cost = bench.call("fits.many", {"count": count, "together": True})
    return cost | {"loop": bench.value("fits.many", count=few, together=False), "many": together}


PARTS = {
    "imports": imports,
    "collapsed": collapsed,
    "likelihood": likelihood,
    "channels": channels,
    "calibration": calibration,
    "joint": partial(command, "joint", {}),
    "paper": paper,
    "many": many,
    "inferred": partial(against_nuts, "joint", {"model.cables": "inferred"}),
    "full": partial(against_nuts, "full", {}),
    "headline": headline,
    "demo": demo,
    "evidence": evidence,
    "dynesty": partial(peer_fit, "dynesty"),
    "nautilus": partial(peer_fit, "nautilus"),
}
