"""Stock that the floor has put on hold. It is taken out of the books' stock each night, until it is released."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from meltplan.models.ledger.memory import records
from meltplan.models.ledger.piles import Pieces, Piles
from meltplan.models.ledger.state import PlanningState
from meltplan.models.ledger.work_in_progress import pieces_of
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.rows import rows
from meltplan.models.steps.routes import Place, Routes
from meltplan.models.wording import count, listed


def on_hold_in_export(plant: Plant, product: str, step: int) -> float:
    return float(sum(one.quantity for one in pieces_of(plant.on_hold) if one[:2] == (product, step)))


def pieces_to_hold(plant: Plant, product: str, step: int) -> float:
    """The most that a hold can find."""
    return sum(one.quantity for one in _taken(_piles(plant, {product}), product, step, float("inf")))


def with_holds(state: PlanningState) -> PlanningState:
    """Each counts once, if the export has since put as many more pieces on hold there, or has just those."""
    plant, start, holds = state.plant, state.plant.shifts["start"].iloc[0], state.whole.entered_holds
    if holds.empty:
        return state
    holds = holds[
        (holds["quantity"] > 0) & ~(holds["ready"] <= start) & holds["product"].isin(plant.products["product"])
    ]
    if holds.empty:
        return state
    names, held = {*holds["product"]}, list[Pieces]()
    piles, exported = (
        _piles(plant, names),
        {at: on_hold_in_export(state.whole, *at) for at in rows(holds, "product step")},
    )
    for product, step, quantity, ready, known in rows(holds, "product step quantity ready exported"):
        now = exported[product, step]
        counted = quantity if now == quantity != known else min(max(now - known, 0.0), quantity)
        exported[product, step] -= counted
        held += [one._replace(ready=ready) for one in _taken(piles, product, int(step), quantity - counted)]
    left = [*piles.pieces(), *(one for one in held if one.ready)]
    at_hand = [one for one in left if one.step == FINISHED and not one.ready]
    stock = [
        sum(one.quantity for one in at_hand if one.product == name) if name in names else own
        for name, own in rows(plant.products, "product stock")
    ]
    others = [one for one in pieces_of(plant.work_in_progress) if one.product not in names]
    plant = replace(
        plant,
        products=plant.products.assign(stock=pd.Series(stock, plant.products.index, float)),
        work_in_progress=records("pieces", [*others, *(one for one in left if one not in at_hand)]),
        on_hold=records("pieces", [*pieces_of(plant.on_hold), *held]),
    )
    words = (f"{count(quantity, 'piece')} of {name}" for name, quantity in rows(holds, "product quantity"))
    return replace(state, plant=plant, notes=(*state.notes, f"Put on hold on the floor: {listed(words)}."))


def _piles(plant: Plant, names: set[str]) -> Piles:
    finished = (Pieces(name, FINISHED, stock) for name, stock in rows(plant.products, "product stock"))
    return Piles(
        Routes(plant), (one for one in (*finished, *pieces_of(plant.work_in_progress)) if one.product in names)
    )


def _taken(piles: Piles, product: str, step: int, pieces: float) -> Iterator[Pieces]:
    """If the books have moved them on, they are taken from where they are now."""
    place: Place | None = piles.routes.place(product, step)
    while place and pieces > 0:
        if found := min(pieces, sum(quantity for _, quantity in piles.lots[place])):
            piles.take(place, found)
            yield Pieces(*place, found)
        following = piles.routes.steps.get(place)
        pieces, place = pieces - found, following.output if following else None
