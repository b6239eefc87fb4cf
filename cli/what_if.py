"""`meltplan what-if`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from meltplan.cli import preflight, terminal
from meltplan.cli.fleet import failure_lines, run_in_parts
from meltplan.cli.options import NOW, DatedOptions


def what_if(plant: Path, *scenarios: str, options: DatedOptions = NOW) -> int:
    """Solve scenarios side by side, and compare them with the base.

    A scenario is one or more of these changes, in quotes and separated by semicolons:

    - `down RESOURCE [START [END]]`
    - `shift START END [MINUTES]`
    - `order PRODUCT QUANTITY DUE [PRIORITY]`
    - `scrap PRODUCT RATE`
    - `overtime MINUTES`
    - `edit TABLE NAME COLUMN=NUMBER`
    - `set KEY=VALUE`

    For example: `meltplan what-if PLANT "down DC2 2027-01-05" "scrap all 8%; overtime 60"`

    Parameters
    ----------
    plant
        The plant's folder or workbook.
    scenarios
        Scenarios, or TOML files of named ones.
    """
    parameters = {"plant": str(plant), "scenarios": list(scenarios), **options.flow_parameters}
    result, status = run_in_parts("meltplan.flows.what_if:what_if", parameters, check=preflight.plant)
    terminal.show(result, _summary(result), options.json)
    return status


def _summary(result: Mapping[str, Any]) -> Iterator[str]:
    yield from ("", *terminal.table([_row(scenario) for scenario in result["scenarios"]]), "")
    for order in result["new_orders"]:
        ready = order["ready"] and f"ready {order['ready'][:16].replace('T', ' ')}"
        outcome = f"{order['status'].replace('_', ' ')}, {ready}" if ready else f"{order['short']:,.0f} short"
        yield f"{order['scenario']}: the new order for {order['product']} is {outcome}."
    if any(scenario["effect"] == "within noise" for scenario in result["scenarios"]):
        yield "Within noise: two searches of the same plant can differ by this much, so that row proves nothing."
    yield f"The released plan is unchanged. Each scenario's plan and orders are in {result['run_dir']}"
    yield from failure_lines(result)


def _row(scenario: Mapping[str, Any]) -> dict[str, object]:
    compared = bool(scenario["effect"])
    return {
        "Scenario": scenario["scenario"],
        "Late": scenario["orders_late"],
        "Short": scenario["orders_short"],
        "Pieces short": round(scenario["short"]),
        "Die changes": scenario["die_changes"],
        "Overtime min": round(scenario["overtime_min"]),
        "Cost": round(scenario["cost"]),
        "Change": f"{round(scenario['cost_change']):+,}" if compared else None,
        "Noise": round(scenario["noise"]) if compared else None,
        "Effect": scenario["effect"],
    }
