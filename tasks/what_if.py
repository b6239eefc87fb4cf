"""Reading scenarios, solving them side by side, and reporting the comparison."""

import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from meltplan.models.advice.comparison import Solved, compare, solve_case
from meltplan.models.advice.errors import PartlyFailed
from meltplan.models.advice.scenario import BASE, NEW_ORDER, Case, cases
from meltplan.models.errors import Fault, InputError
from meltplan.models.ledger.state import PlanningState
from meltplan.models.recovery.replan import Planned
from meltplan.tasks.advice import keep_study
from meltplan.tasks.artifacts import post_table
from meltplan.tasks.ingest import Inputs
from meltplan.tasks.policy import log, step
from meltplan.tasks.runner import failures, fan_out

EXAMPLE = '"DC2 fails" = "down DC2 2027-01-05"'


@step("read the scenarios")
def read_scenarios(inputs: Inputs, state: PlanningState, scenarios: list[str]) -> list[Case]:
    """Each is a TOML file of named scenarios, or the words of one, which are then its name too."""
    named = [pair for text in scenarios for pair in (_read_file(text) if _is_file(text) else [(text, text)])]
    if not named:
        raise InputError([Fault("SCENARIOS", "there are none", "Give one such as 'down DC2', or a TOML file")])
    if twice := [name for name, count in Counter(name for name, _ in named).items() if count > 1]:
        raise InputError(Fault(f"scenario {name!r}", "it is given twice", "Rename or remove one") for name in twice)
    return cases(Case(BASE, state.plant, state.frozen), dict(named), inputs.as_of)


@step("solve a scenario")
def solve_scenario(case: Case, start: pd.DataFrame, step_plan: pd.DataFrame | None) -> Solved:
    return solve_case(case, start, step_plan)


def solve_scenarios(found: list[Case], planned: Planned) -> dict[str, Solved | Exception]:
    log().info(f"Solving the base and {len(found) - 1} more, side by side")
    start = {"start": planned.plan.schedule, "step_plan": planned.whole.step_plan}
    jobs = {case.name: {"case": case, **start} for case in found}
    return fan_out(solve_scenario, jobs, planned.plant.settings.dask_address)


def report_scenarios(inputs: Inputs, results: dict[str, Solved | Exception]) -> dict[str, Any]:
    base, *others = results.values()
    if isinstance(base, Exception):
        raise base
    tables = compare(base, [solved for solved in others if isinstance(solved, Solved)])
    post_table(f"{inputs.name}-what-if", "Scenarios beside the base", tables["scenarios"])
    orders = tables["scenario_orders"]
    new_orders = orders.loc[
        orders["order"] == NEW_ORDER, ["scenario", "product", "quantity", "status", "ready", "short"]
    ]
    answer = {
        "scenarios": tables["scenarios"].to_dict("records"),
        "new_orders": new_orders.to_dict("records"),
        "failed": failures(results),
    }
    result = keep_study(inputs, "what-if", tables, answer)
    if result["failed"]:
        raise PartlyFailed(result)
    return result


def _is_file(text: str) -> bool:
    return text.lower().endswith(".toml")


def _read_file(file: str) -> list[tuple[str, str]]:
    try:
        entries = tomllib.loads(Path(file).expanduser().read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError([Fault(file, f"it cannot be read ({error.strerror})", "Check its path")]) from None
    except ValueError as error:
        raise InputError([Fault(file, f"it is not TOML in UTF-8 ({error})", f"Write lines like {EXAMPLE}")]) from None
    changes = {name: value if isinstance(value, list) else [value] for name, value in entries.items()}
    if odd := [name for name, texts in changes.items() if not all(isinstance(text, str) for text in texts)]:
        raise InputError(Fault(file, f"{name!r} is not a change or a list of them", f"Write {EXAMPLE}") for name in odd)
    return [(name, " ; ".join(texts)) for name, texts in changes.items()]
