"""Random drafts are carried over to random newer plans. Three stations mill six products, and one washes two."""

import random
from collections import Counter
from contextlib import suppress
from functools import cache

import pytest

from meltplan.models.board.draft import History, Refused
from meltplan.models.board.edits import Down, Lock, Move, Remove, Resize, Split
from tests.models.board.test_stations import MILL, PINS, lot, pins, session_after, shop, verified
from tests.models.steps.lines import A, at, line, step, waiting
from tests.nights import changed, night, order

ABLE = {"A": "12", "B": "12", "C": "23", "D": "23", "E": "1", "F": "3"}
DAYS, PLANS, SEEDS = 5, 3, 8
LATER = [*PINS[:2], PINS[2] | {"shift": "S3"}]
STOCK = [waiting(500, 1, name) for name in "ABC"]


@cache
def board(seed):
    """Each plan has orders of its own sizes and days, which nearly fill the stations."""
    rng = random.Random(seed)
    steps = [step(1, name, station=f"CNC{n}", **MILL) for name, able in ABLE.items() for n in able]
    steps += [step(2, name, name="wash", station="WASH", cycle_min=0.5) for name in "AC"]
    plant = line(
        steps,
        [order(name, rng.randint(300, 480), rng.randint(2, DAYS)) for name in ABLE],
        DAYS,
        {"frozen_shifts": 0},
        products=[A | {"product": name, "late_cost": 1} for name in ABLE],
        stock=[waiting(500, 1, name) for name in ABLE],
    )
    return session_after(plant, night(plant, 0).memory, f"plan {seed}")


def random_edit(rng, draft):
    chosen, when = rng.choice(list(draft.station_lots.values())), rng.randint(1, DAYS)
    station = rng.choice(draft.steps.stations.stations_for(chosen.operation))
    move, size = Move(lot=chosen.name, machine=station, shift=f"S{when}"), rng.randint(10, 300)
    sizes = [Resize(lot=chosen.name, shots=size), Split(lot=chosen.name, shots=size)]
    down = Down(machine=station, start=at(when, 6), end=at(when, 14))
    return rng.choice([move, move, move, *sizes, Lock(lot=chosen.name), Remove(lot=chosen.name), down])


def cells(draft):
    rows = verified(draft) + verified(draft, "wash")
    return Counter({tuple(row.split()[:3]): int(row.split()[3]) for row in rows})


@cache
def carried(seed):
    """The older plan, the draft, the newer plan and the result; the locks before and after; stops; notes."""
    rng = random.Random(seed)
    older, newer = map(board, rng.sample(range(PLANS), 2))
    older.history, edits = History([older._first], 0), rng.randint(1, 3)
    while len(older.step.edits) < edits:
        with suppress(Refused):
            older.edit(random_edit(rng, older.draft))
            verified(older.draft)
    newer.resume(older.history)
    plans = [cells(draft) for draft in (newer._older, newer.draft, newer.released)]
    notes = newer.carry_over().notes
    return (*plans, cells(newer.draft)), pins(older), pins(newer), {stop.resource for stop in older.step.stops}, notes


@pytest.mark.parametrize("seed", range(SEEDS))
def test_every_lock_is_kept_or_named_and_every_lot_that_no_edit_displaces_stays(seed):
    plans, locks, kept, stopped, notes = carried(seed)
    released, drafted, newer, result = plans
    for shift, station, product, pieces in map(str.split, locks):
        is_kept = f"{shift} {station} {product} {pieces}" in kept and result[shift, station, product] == int(pieces)
        assert is_kept != (f"{product} on {station} in {shift}" in " ".join(notes))

    # A station is untouched if it has no stop, no lock and no product that an edit can have delayed or brought forward.
    edited, products = stopped | {lock.split()[1] for lock in locks}, {lock.split()[2] for lock in locks}
    edited |= {station for _, station, product in newer if product in products}
    edited |= {"WASH"} if any(station in edited and product in "AC" for _, station, product in newer) else set()
    assert {cell for cell in {*newer, *result} if newer[cell] != result[cell] and cell[1] not in edited} == set()

    # What the draft took out stays out, and all else keeps its pieces, unless a note says otherwise.
    for product, name in [*((product, "mill") for product in ABLE), ("A", "wash"), ("C", "wash")]:
        own = [cell for cell in {*released, *drafted, *newer, *result} if cell[2] == product]
        own = [cell for cell in own if (cell[1] == "WASH") == (name == "wash")]
        was, mine, theirs, now = (sum(plan[cell] for cell in own) for plan in (released, drafted, newer, result))
        named = [note.split()[0] for note in notes if f" of {product} ({name})" in note]
        assert ("Taken" in named) == (mine < was and now > max(mine, theirs - (was - mine)))
        assert ("Put" in named) == (now < theirs - max(was - mine, 0))


def test_a_removed_lot_stays_out_though_the_newer_plan_has_moved_it():
    older, newer = (session_after(shop(), night(shop(pins=own), 0).memory, str(own)) for own in (PINS, LATER))
    older.edit(Remove(lot=lot(older, "C")))
    newer.resume(older.history)
    assert verified(newer.draft) == verified(older.draft)
    assert (newer.carry_over().notes, verified(newer.draft)) == ((), ["S1 CNC1 A 240", "S2 CNC1 B 100"])


def test_a_lock_that_fills_its_shift_is_set_up_in_the_shift_before():
    older = session_after(shop(), night(shop(pins=PINS), 0).memory)
    older.edit(Move(lot=lot(older, "A"), machine="CNC1", shift="S4"))
    plant = shop(orders=[order("A", 240), order("B", 100), order("C", 240)], stock=STOCK)
    pinned = changed(plant, pins=[PINS[0], PINS[1], PINS[2] | {"shift": "S3", "pieces": 240}])
    newer = session_after(plant, night(pinned, 0).memory, "second")
    newer.resume(older.history)
    newer.carry_over()
    assert pins(newer) == pins(older) == ["S1 CNC1 A 0", "S4 CNC1 A 240"]


def test_most_locks_are_kept():
    """Naming every lock as lost would pass the first test. Some are lost because their orders have become smaller."""
    made, kept = (sum(len(carried(seed)[side]) for seed in range(SEEDS)) for side in (1, 2))
    assert kept >= 0.7 * made > 0
