"""Print what the package and its tests require, each held to the lowest version that is allowed."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["test"]:
    if ">=" not in requirement:
        raise SystemExit(f"{requirement} has no lowest version in pyproject.toml; give one by >=")
    print(requirement.replace(">=", "=="))
