"""Prints pip constraints that pin each runtime dependency to its lower bound."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["acq"] + extras["cluster"] + extras["stats"]:
    print(requirement.replace(">=", "=="))
