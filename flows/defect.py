"""A defect reported by hand, through `meltplan defect add` or the form in the Prefect UI."""

from typing import Any

from prefect import flow

from meltplan.flows.nightly import nightly
from meltplan.models.quality.records import Defect, Kind
from meltplan.tasks.defect import check_defect, keep_defect
from meltplan.tasks.ingest import ingest
from meltplan.tasks.policy import FLOW_TIMEOUT_SECONDS


@flow(name="record-defect", flow_run_name="defect of {quantity} pieces", timeout_seconds=FLOW_TIMEOUT_SECONDS)
def record_defect(
    plant: str,
    product: str,
    quantity: int,
    shift: str | None = None,
    machine: str | None = None,
    reason: str | None = None,
    cast_shift: str | None = None,
    kind: Kind = "scrap",
    recover: bool = False,
    number: str | None = None,
    another: bool = False,
    as_of: str | None = None,
    store: str | None = None,
    settings: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Record bad pieces and, if asked, release a plan that makes up for them.

    Args:
        plant: The plant's folder or workbook.
        product: The product's code.
        quantity: Bad pieces; 0 withdraws the record named by its number.
        shift: The shift in which they were found; if blank, the last one to begin.
        machine: The machine that cast them.
        reason: What was wrong.
        cast_shift: The shift that cast them, if it was an earlier one.
        kind: Only scrap is made up for.
        recover: Plan again now, and not only tonight.
        number: The number of an earlier record to correct, or your own number for this one.
        another: Count it even though the very same defect has been recorded.
        as_of: The time on the plant's clock, such as 2027-01-04T06:00; now if blank.
        store: The folder of runs.
        settings: Settings that override plant.toml.
    """
    inputs = ingest(plant, as_of, store, settings)
    defect = check_defect(inputs, Defect(product, quantity, shift, machine, reason, cast_shift, kind, number), another)
    receipt = keep_defect(inputs, defect)
    return {**receipt, "run": nightly(plant, as_of=as_of, store=store, settings=settings) if recover else None}
