"""Prints pip constraints that hold each of the product's dependencies at the lowest version allowed."""

import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for requirement in [*project["dependencies"], *extras["mosek"], *extras["cluster"]]:
        print(requirement.replace(">=", "=="))
