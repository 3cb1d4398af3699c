import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
TOOL_EXTRAS = ("test", "dev")


def canonical(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def imported_packages():
    for path in (ROOT / "sf_gtomo").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_every_imported_package_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    requirements = list(project["dependencies"])
    for extra, listed in project["optional-dependencies"].items():
        if extra not in TOOL_EXTRAS:
            requirements += listed
    declared, providers = set(map(canonical, requirements)), packages_distributions()
    third_party = set(imported_packages()) - sys.stdlib_module_names - {"sf_gtomo"}
    assert {"numpy", "xcc"} <= third_party
    third_party.add("xir")  # Its grammar is read as a resource, with no import statement.
    undeclared = {
        package
        for package in third_party
        if declared.isdisjoint(map(canonical, providers.get(package, [package])))
    }
    assert not undeclared
