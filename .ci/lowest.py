"""Print each dependency pinned to its lower bound, for pip. Arguments name the extras to add."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
requirements = list(project["dependencies"])
for extra in sys.argv[1:]:
    requirements += project["optional-dependencies"][extra]
for requirement in requirements:
    if ">=" not in requirement:
        sys.exit(f"{requirement} has no lower bound in pyproject.toml")
    print(requirement.replace(">=", "=="))
