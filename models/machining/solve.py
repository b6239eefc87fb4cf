"""Check, solve and verify any of the four studies."""

from importlib import import_module

from meltplan.models.machining.rules import blank_faults, study_faults
from meltplan.models.machining.settings import StudySettings
from meltplan.models.machining.study import Blame, Result, Tables, blame_table, refuse
from meltplan.models.machining.tables import STUDIES


def solve_study(name: str, tables: Tables, settings: StudySettings, blame: Blame = blame_table) -> Result:
    """Raises InputError for bad tables, and VerificationError for a result that fails its re-check."""
    tables = {table.name: table.complete(tables.get(table.name)) for table in STUDIES[name].tables}
    refuse(study_faults(name, tables, settings, blame) or blank_faults(name, tables, blame))
    # Imported late, as a study should not wait for the libraries of the other three.
    solver, checker = (import_module(f"{__package__}.{name}.{module}") for module in ("solve", "verify"))
    result: Result = solver.solve(tables, settings)
    checker.verify(tables, settings, result)
    return result
