"""The table of methods."""

from collections.abc import Callable

from jaxcal.inference.methods.laplace import run_laplace
from jaxcal.inference.methods.nested.method import run_nested
from jaxcal.inference.methods.nuts import run_nuts
from jaxcal.inference.methods.problem import Outcome, Problem
from jaxcal.inference.running.job import Job

#: Each method by the name that `fit` takes. Add to it to fit with a sampler of your own.
SAMPLERS: dict[str, Callable[[Problem, Job], Outcome]] = {
    "nested": run_nested,
    "laplace": run_laplace,
    "nuts": run_nuts,
}
