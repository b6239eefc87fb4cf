"""Put each fault of faults.toml into a copy of the checkout, and see that its tests fail.

python tests/mutants/run.py [NAME ...]

The faults are chosen, and not generated, since each one in a kernel costs a minute of compiling.
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[2]
FAULTS = tomllib.loads((ROOT / "tests/mutants/faults.toml").read_text("utf-8"))
PATIENCE_S = 900  # for one run of pytest, with its compiling
IMPORTS_THE_COPY = "tests/mutants/test_faults.py::test_the_code_under_test_is_that_beside_the_tests"
# Any test would fail on these. Numba's compiler raises errors of many kinds, so it is known by its frames.
CANNOT_RUN = re.compile(r"numba/core/\S+: in |^E +(Import|ModuleNotFound|Syntax|Indentation|Name)Error", re.M)


def copy_of_the_checkout(copy):
    """It keeps the files' times and numba's cache, so only a package that is then changed compiles again."""
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "meltplan-store"))
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["package-dir"]
    for name, folder in packages.items():
        link = copy.joinpath(*name.split("."))
        link.symlink_to(os.path.relpath(copy / folder, link.parent.resolve()))


def outcome(copy, tests):
    """One of passed, failed, broken and timed out; and what pytest said."""
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=short", "--color=no", *tests]
    env = os.environ | {"PYTHONPATH": str(copy)}
    try:
        done = subprocess.run(command, cwd=copy, env=env, capture_output=True, text=True, timeout=PATIENCE_S)
    except subprocess.TimeoutExpired:
        return "timed out", f"after {PATIENCE_S} s"
    failure = re.search(r"^FAILED (.+)", done.stdout, re.M)
    if done.returncode == 1 and failure and not CANNOT_RUN.search(done.stdout):
        return "failed", failure[1]
    return ("broken", done.stdout + done.stderr) if done.returncode else ("passed", "")


def outcome_with(fault, sound):
    with TemporaryDirectory() as folder:
        copy = shutil.copytree(sound, Path(folder, "faulty"), symlinks=True)
        source = (copy / fault["file"]).read_text("utf-8")
        if source.count(fault["old"]) != 1:
            return "broken", f"its old text is not in {fault['file']} exactly once"
        (copy / fault["file"]).write_text(source.replace(fault["old"], fault["new"]), "utf-8")
        return outcome(copy, fault["tests"])


def main(names):
    if unknown := [name for name in names if name not in FAULTS]:
        sys.exit(f"faults.toml has no {', '.join(unknown)}.")
    with TemporaryDirectory() as folder:
        copy_of_the_checkout(sound := Path(folder).resolve() / "sound")
        tests = dict.fromkeys(test for name in names for test in FAULTS[name]["tests"])
        result, said = outcome(sound, [IMPORTS_THE_COPY, *tests])
        if result != "passed":
            sys.exit(f"The tests do not pass with no fault. {result.capitalize()}: {said}")
        caught = 0
        for name in names:
            result, said = outcome_with(FAULTS[name], sound)
            caught += result == "failed"
            verdict = {"failed": "caught", "passed": "SURVIVED"}.get(result, result.upper())
            print(f"{verdict:9} {name}  {said}", flush=True)
    print(f"{caught} of {len(names)} faults were caught.")
    sys.exit(caught < len(names))


if __name__ == "__main__":
    main(sys.argv[1:] or list(FAULTS))
