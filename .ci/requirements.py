"""Prints what pyproject.toml requires, as a requirements file for pip."""

import argparse
import re
import sys
from pathlib import Path

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


def oldest(requirement: str) -> str:
    """`numpy>=1.26` becomes `numpy==1.26`, which is 1.26.0. An environment marker is kept."""
    return re.sub(r"^([^;]*?)>=", r"\1==", requirement)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="+", help="'dependencies', or the name of an extra")
    parser.add_argument("--oldest", action="store_true", help="pin each lower bound")
    arguments = parser.parse_args()
    with (Path(__file__).parents[1] / "pyproject.toml").open("rb") as file:
        project = tomllib.load(file)["project"]
    groups = {"dependencies": project["dependencies"], **project["optional-dependencies"]}
    for group in arguments.groups:
        for requirement in groups[group]:
            print(oldest(requirement) if arguments.oldest else requirement)


if __name__ == "__main__":
    main()
