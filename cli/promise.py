"""`meltplan promise`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from meltplan.cli import jit_warmup, preflight, terminal
from meltplan.cli.options import NOW, DatedOptions
from meltplan.cli.runtime import run_flow


def promise(plant: Path, product: str, quantity: float, *, options: DatedOptions = NOW) -> None:
    """Find the earliest date for a new order that makes no other later.

    Parameters
    ----------
    plant
        The plant's folder or workbook.
    product
        The product's code.
    quantity
        Good pieces wanted.
    """
    parameters = {"plant": str(plant), "product": product, "quantity": quantity, **options.flow_parameters}
    result = run_flow("meltplan.flows.promise:promise", parameters, check=preflight.promise, warm_up=jit_warmup.casting)
    terminal.show(result, _summary(result), options.json)


def _summary(result: Mapping[str, Any]) -> Iterator[str]:
    yield from ("", result["answer"])
    yield from terminal.facts(
        {
            "Starts from": result["based_on"] or "a plan made just now, as none has been released",
            "Runs to change": result["runs_changed"],
            "Die changes and overtime": f"{result['cost_change']:+,.0f} in cost",
        }
    )
    if result["ready"] is None:
        yield "To look further, add shifts, or under a weekly pattern raise horizon_days."
    yield f"Nothing is booked. The plan behind this answer is in {result['run_dir']}"
