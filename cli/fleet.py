"""`meltplan fleet`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from meltplan.cli import BAD_INPUT, DONE, FAILED, jit_warmup, terminal
from meltplan.cli.options import NOW, DatedOptions
from meltplan.cli.runtime import run_flow
from meltplan.models.advice.errors import PartlyFailed

COLUMNS = {
    "plant": "Plant",
    "orders_on_time": "On time",
    "orders_late": "Late",
    "orders_short": "Short",
    "die_changes": "Die changes",
    "cost": "Cost",
    "run_dir": "Files",
}


def fleet(*plants: Path, options: DatedOptions = NOW) -> int:
    """Plan several plants at once, and release each plan.

    Parameters
    ----------
    plants
        Each plant's folder or workbook.
    """
    parameters = {"plants": [str(plant) for plant in plants], **options.flow_parameters}
    result, status = run_in_parts("meltplan.flows.fleet:fleet", parameters, start_server=True)
    rows = [{heading: night[key] for key, heading in COLUMNS.items()} for night in result["plants"]]
    terminal.show(result, ["", *terminal.table(rows), *failure_lines(result)], options.json)
    return status


def run_in_parts(entrypoint: str, parameters: dict[str, Any], **how: Any) -> tuple[dict[str, Any], int]:
    """The result of a flow whose parts may fail one by one, and the exit status. `how` goes to `run_flow`."""
    try:
        return run_flow(entrypoint, parameters, warm_up=jit_warmup.casting, **how), DONE
    except PartlyFailed as error:
        return error.result, BAD_INPUT if all(failure["bad_input"] for failure in error.result["failed"]) else FAILED


def failure_lines(result: Mapping[str, Any]) -> Iterator[str]:
    for failure in result["failed"]:
        yield from ("", f"{failure['name']} failed:", *(f"  {line}" for line in failure["error"].splitlines()))
