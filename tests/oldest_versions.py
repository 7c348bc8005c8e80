"""Print the oldest version of each dependency that pyproject.toml allows, as pip requirements."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    for requirement in project["dependencies"] + project["optional-dependencies"]["ml"]:
        name, floor = re.match(r"([\w-]+)>=([\d.]+)", requirement).groups()
        print(f"{name}=={floor}")
