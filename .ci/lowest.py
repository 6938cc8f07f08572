"""Prints pip constraints that pin each dependency, and each extra's, to its lower bound."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
requirements = project["dependencies"]
for extra, more in project["optional-dependencies"].items():
    if extra not in ("test", "dev"):
        requirements += more
for requirement in requirements:
    print(requirement.split(",")[0].replace(">=", "=="))
# Later ones warn of names that the oldest matplotlib uses, and some tests allow no warning.
print("pyparsing<3.3")
