from pathlib import Path

from meltplan import models
from tests.mutants.run import FAULTS, ROOT


def test_each_fault_has_one_place_in_its_file():
    places = {name: (ROOT / one["file"]).read_text("utf-8").count(one["old"]) for name, one in FAULTS.items()}
    assert {name: count for name, count in places.items() if count != 1} == {}


def test_each_fault_names_test_files_that_exist():
    named = {test.partition("::")[0] for fault in FAULTS.values() for test in fault["tests"]}
    assert [file for file in named if not (ROOT / file).is_file()] == []


def test_the_code_under_test_is_that_beside_the_tests():
    """`make mutants` runs this in its copy, where the installed package would hide every fault."""
    assert Path(models.__file__).resolve().is_relative_to(ROOT)
