"""Random drafts are carried over to random newer plans, on three machines that share dies and melt."""

import random
from collections import Counter
from contextlib import suppress
from functools import cache

import pytest

from meltplan.models.board.draft import Refused
from meltplan.models.board.edits import Down, Lock, Move, Remove, Resize, Split
from tests.models.board.test_session import FACTS, newer_session, session_of, shots
from tests.nights import order, run
from tests.plants import day, tiny_plant

MACHINES, PRODUCTS, DAYS = ("M1", "M2", "M3"), "ABCDEF", 8


def random_runs(rng, machine):
    """Lots of up to three days, with idle days between some. The evaluator cuts what does not fit."""
    runs, shift = [], 1
    for product in rng.sample(PRODUCTS, 3):
        shift += rng.random() < 0.3
        for place in range(rng.randint(1, 3)):
            runs += [run(f"S{shift}", product, rng.randint(30, 80), 10 * (not place), machine=machine)] * (
                shift <= DAYS
            )
            shift += 1
    return runs


def shop(runs):
    return tiny_plant(
        days=DAYS,
        settings={"frozen_shifts": 0},
        products=[{"product": name, **FACTS, "alloy": "AL", "shot_kg": 1} for name in PRODUCTS],
        machines=[{"machine": name} for name in MACHINES],
        routings=[{"product": product, "machine": machine} for product in PRODUCTS for machine in MACHINES],
        furnaces=[{"furnace": "F", "alloy": "AL", "capacity_kg": 240}],
        orders=[order(name, 150, due=DAYS) for name in PRODUCTS],
        plan=[one for machine in MACHINES for one in runs[machine]],
    )


def random_edit(rng, draft):
    name, size, when = rng.choice(list(draft.lots)), rng.randint(10, 120), rng.randrange(DAYS)
    move = Move(lot=name, machine=rng.choice(MACHINES), shift=f"S{when + 1}")
    down = Down(machine=rng.choice(MACHINES), start=day(when), end=day(when + 1))
    sizes = [Resize(lot=name, shots=size), Split(lot=name, shots=size)]
    return rng.choice([move, move, move, *sizes, Lock(lot=name), Remove(lot=name), down])


def cells(draft):
    return Counter({tuple(row.split()[:3]): int(row.split()[3]) for row in shots(draft)})  # which verifies it too


@cache
def carried(seed):
    rng = random.Random(seed)
    older = {machine: random_runs(rng, machine) for machine in MACHINES}
    session, edits = session_of(shop(older)), rng.randint(1, 3)
    while len(session.step.edits) < edits:
        with suppress(Refused):
            session.edit(random_edit(rng, session.draft))
    newer = {machine: random_runs(rng, machine) if rng.random() < 0.6 else older[machine] for machine in MACHINES}
    after = newer_session(shop(newer), session)
    return session, after, after.carry_over().notes


@pytest.mark.parametrize("seed", range(12))
def test_every_lock_is_kept_or_named_and_every_lot_that_no_edit_displaces_stays(seed):
    session, after, notes = carried(seed)
    result, night = cells(after.draft), cells(after.released)
    locks = {tuple(row[:3]): row[3] for row in session.step.pins.to_numpy()}
    kept = {tuple(row[:3]): row[3] for row in after.step.pins.to_numpy()}
    for (shift, machine, product), pinned in locks.items():
        is_kept = kept.get((shift, machine, product)) == pinned == result[shift, machine, product]
        assert is_kept != (f"{product} on {machine} in {shift}" in " ".join(notes))

    # A machine is untouched if no edit is on it, and no edited machine competes for its dies or can use up its melt.
    drafted, released = cells(session.draft), cells(session.released)
    changed = {*locks, *(drafted - released), *(released - drafted)}
    edited = {machine for _, machine, _ in changed} | {stop.resource for stop in session.step.stops}
    products = {product for *_, product in changed}
    for machine in set(MACHINES) - edited:
        own = {cell: count for cell, count in night.items() if cell[1] == machine}
        melt = Counter()
        for (shift, other, _), count in result.items():
            melt[shift] += count * (other != machine)
        if not any(product in products or melt[shift] + count > 240 for (shift, _, product), count in own.items()):
            assert {cell: count for cell, count in result.items() if cell[1] == machine} == own

    # A lot that is only pushed keeps its shots, unless a note says how many it has lost.
    for product in set(PRODUCTS) - products:
        lost = sum(count - result[cell] for cell in {*night, *result} if cell[2] == product for count in [night[cell]])
        assert lost == 0 or any("no room" in note and f" of {product}" in note for note in notes)

    # Shots that the draft took out stay out, unless a note says that they are back.
    for product in products:
        plans = (released, drafted, night, result)
        was, mine, theirs, now = (sum(count for cell, count in plan.items() if cell[2] == product) for plan in plans)
        is_named = any("back" in note and f" of {product}" in note for note in notes)
        assert is_named == (mine < was and now > max(mine, theirs - (was - mine)))


def test_most_locks_are_kept():
    """Naming every lock as lost would pass the test above."""
    pins = [(session.step.pins, after.step.pins) for session, after, _ in map(carried, range(6))]
    made, kept = (sum((both[side]["shots"] > 0).sum() for both in pins) for side in (0, 1))
    assert kept >= 0.8 * made > 0
