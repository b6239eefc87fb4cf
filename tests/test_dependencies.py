"""Every library that is imported is declared in pyproject.toml."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def names(requirements):
    return {re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower() for requirement in requirements}


def undeclared(folders, extras):
    project = PYPROJECT["project"]
    declared = names(project["dependencies"]).union(*(names(project["optional-dependencies"][x]) for x in extras))
    imported = set()
    for file in (file for folder in folders for file in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                imported |= {module.partition(".")[0] for module in modules}
    libraries = imported - sys.stdlib_module_names - {"meltplan", "tests", "benchmarks"}
    assert "pandas" in libraries
    providers = packages_distributions()
    return {library for library in libraries if not names(providers.get(library, [library])) & declared}


def test_the_product_declares_what_it_imports():
    assert undeclared(PYPROJECT["tool"]["setuptools"]["package-dir"].values(), ["dask"]) == set()


def test_the_tests_and_benchmarks_do_too():
    assert undeclared(["tests", "benchmarks"], ["dask", "dev", "benchmark"]) == set()
