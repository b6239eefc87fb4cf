"""Pieces that the floor put on hold and then scrapped are off the stock already, so they are no longer held."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from meltplan.models.ledger.defects import Defect
from meltplan.models.ledger.past import Past
from meltplan.models.plant import Plant
from meltplan.models.rows import grouped, rows
from meltplan.models.steps.routes import Place, Routes


def without_scrapped_holds(
    plant: Plant, past: Past, defects: list[Defect], work: Iterable[tuple[str, int, str, float]]
) -> Plant:
    """Scrap found during a hold is of its pieces if it has the hold's number, or no later shift can have made them.

    `work` is each product, step and shift with its pieces. Casting is step 0.
    """
    if plant.entered_holds.empty:
        return plant
    routes, left = Routes(plant), []
    made = grouped((row for row in work if row[3] > 0 and row[2] in past.shifts), lambda row: row[:2])
    scrap = {one: one.quantity for one in defects if one.kind == "scrap"}
    for machine, product, step, pieces, entered, ready in rows(
        plant.entered_holds, "machine product step quantity entered ready"
    ):
        held = pieces
        for one in (one for one in scrap if one.product == product):
            number, found = int(one.step or 0), past.shifts[one.shift]
            maker = routes.steps.get(Place(product, number)) if number else None
            place = maker.output if maker else routes.cast_to(product)
            if one.quantity == pieces:
                is_of_it = entered <= (when := plant.entered_at.get(one.defect or "", found.end))
            else:
                made_by = past.shifts.get(one.cast_shift or "", found).start
                is_of_it = entered < (when := plant.entered_at.get(one.defect or "", found.start))
                is_of_it &= not any(entered < past.shifts[row[2]].start <= made_by for row in made[product, number])
            is_there = one.machine == machine or place == routes.place(product, int(step))
            if is_of_it and is_there and when <= (ready or datetime.max):
                taken = min(scrap[one], held)
                scrap[one], held = scrap[one] - taken, held - taken
        left.append(held)
    return replace(plant, entered_holds=plant.entered_holds.assign(quantity=left))
