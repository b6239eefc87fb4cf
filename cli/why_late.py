"""`meltplan why-late`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from meltplan.cli import jit_warmup, preflight, terminal
from meltplan.cli.options import NOW, DatedOptions
from meltplan.cli.runtime import run_flow

MOST_SHOWN = 20
CHECKS = {
    "confirmed": "Confirmed by solving: the order is then on time, and no other is later.",
    "sooner": "Confirmed by solving: the order is then ready sooner, but it is still late.",
    "failed": "No remedy was found that has the order on time.",
    "not tried": "No remedy was tried.",
}


def why_late(plant: Path, order: str | None = None, *, options: DatedOptions = NOW) -> None:
    """Find the cause of each late order, and the smallest remedy.

    Parameters
    ----------
    plant
        The plant's folder or workbook.
    order
        One order's number. Without it, all late orders are explained, the most costly first.
    """
    parameters = {"plant": str(plant), "order": order, **options.flow_parameters}
    result = run_flow(
        "meltplan.flows.why_late:why_late", parameters, check=preflight.why_late, warm_up=jit_warmup.casting
    )
    terminal.show(result, _summary(result, order), options.json)


def _summary(result: Mapping[str, Any], order: str | None) -> Iterator[str]:
    if not result["late"]:
        yield f"Order {order} is neither late nor short." if order else "No order is late or short."
        return
    for line in result["orders"][:MOST_SHOWN]:
        state = f"{line['short']:,.0f} short" if line["status"] == "short" else f"{line['days_late']:,.1f} days late"
        yield from ("", f"{line['order']} ({line['product']}): {state}")
        facts = {"Cause": line["cause"], "Remedy": line["remedy"], "Check": CHECKS[line["check"]]}
        yield from terminal.facts({label: fact for label, fact in facts.items() if fact})
    yield from ("", f"Late orders: {result['late']:,}. With a confirmed remedy: {result['confirmed']:,}.")
    yield f"The whole list is in {result['run_dir']}"
