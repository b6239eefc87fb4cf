"""Four days of 100 minutes. A shot takes 1, a die change takes 10 and costs 100, and a piece a day late costs 1."""

import random
from dataclasses import replace

import pytest

from meltplan.data.reading import read_plant
from meltplan.models.board import purpose
from meltplan.models.board.draft import Doubt, History, Refused
from meltplan.models.board.edits import Allow, Down, Lock, Move, Remove, Resize, Split
from meltplan.models.board.effect import effect
from meltplan.models.board.fixes import bring_forward
from meltplan.models.board.release import as_planned
from meltplan.models.board.searches import improve, try_rush_order
from meltplan.models.board.session import Session
from meltplan.models.errors import InputError
from meltplan.models.ledger.capture import capture
from meltplan.models.ledger.memory import Memory
from meltplan.models.recovery.night import night_tables
from meltplan.models.verify import verify
from tests.nights import changed, night, night_at, order, run
from tests.plants import EXAMPLES, day, tiny_plant

FACTS = {"cycle_min": 1, "setup_min": 10, "setup_cost": 100, "holding_cost": 0, "late_cost": 1}
RELEASED = [run("S1", "A", 100), run("S2", "A", 50), run("S2", "B", 40, 10, 2), run("S3", "B", 20)]


def foundry(a=None, **tables):
    """M1 casts A for its order of day 2, and then B for its order of day 3. M2 can cast B alone, and is idle."""
    usual = {
        "products": [{"product": "A", **FACTS, **(a or {})}, {"product": "B", **FACTS}],
        "machines": [{"machine": "M1", "mounted": "A"}, {"machine": "M2"}],
        "routings": [{"product": p, "machine": m} for p, m in (["A", "M1"], ["B", "M1"], ["B", "M2"])],
        "orders": [order("A", 150, due=2), order("B", 60, due=3)],
        "plan": RELEASED,
    }
    return tiny_plant(days=4, settings={"iterations": 2000, "frozen_shifts": 0}, **usual | tables)


def session_of(plant, name="first"):
    return Session(capture(plant, day(0)), plant.pins, name)


@pytest.fixture(scope="module")
def usual():
    return session_of(foundry())


@pytest.fixture
def session(usual):
    usual.resume(History(usual.steps[:1], 0))
    return usual


def lot(session, product, number=0):
    lots = session.draft.schedule.query("product == @product and lot != ''")["lot"].unique()
    return lots[number]


def shots(draft):
    """The draft must keep every rule and pin, and cost what the verifier says."""
    checked = verify(draft.pinned_plant, draft.schedule, draft.state.frozen, step_plan=draft.whole.step_plan)
    assert checked.violations == ()
    assert checked.cost == pytest.approx(draft.whole.cost)
    runs = draft.schedule.query("shots > 0")
    return [" ".join(map(str, row)) for row in runs[["shift", "machine", "product", "shots"]].to_numpy()]


def pins(draft):
    return sorted(" ".join(map(str, row[:4])) for row in draft.as_draft("", None).pins.to_numpy())


def test_a_lot_moved_to_another_machine_is_locked_there_and_kept_out_of_its_old_place(session):
    session.edit(Move(lot=lot(session, "B"), machine="M2", shift="S1"))

    assert shots(session.draft) == ["S1 M1 A 100", "S1 M2 B 60", "S2 M1 A 50"]
    assert pins(session.draft) == ["S1 M2 B 60", "S2 M1 B 0", "S3 M1 B 0"]
    session.edit(Allow(product="B", machine="M1"))
    assert pins(session.draft) == ["S1 M2 B 60"]


def test_a_lot_put_first_pushes_the_other_and_the_effect_names_the_late_order(session):
    session.edit(Move(lot=lot(session, "B"), machine="M1", shift="S1"))

    # B and two die changes leave A 20 minutes of day 1, so 30 of its pieces are a day late.
    assert shots(session.draft) == ["S1 M1 B 60", "S1 M1 A 20", "S2 M1 A 100", "S3 M1 A 30"]
    found = effect(session.released, session.draft)
    assert (found.costs["setup"], found.costs["late"], found.die_changes) == (100, 30, 1)
    assert found.orders[["order", "change", "days_late"]].to_numpy().tolist() == [["SO-A", "late", 1]]
    assert effect(session.draft, session.released).orders["change"].tolist() == ["on_time"]


def test_lots_that_are_passed_close_the_gap(session):
    session.edit(Move(lot=lot(session, "A"), machine="M1", shift="S2", place=1))
    assert shots(session.draft) == ["S1 M1 B 60", "S1 M1 A 20", "S2 M1 A 100", "S3 M1 A 30"]


@pytest.mark.parametrize(
    ("size", "expected", "notes"),
    [
        (80, ["S1 M1 A 80", "S2 M1 B 40", "S3 M1 B 20"], ()),
        (200, ["S1 M1 A 100", "S2 M1 A 100", "S3 M1 B 60"], ("1 other lot moved.",)),
        (
            360,
            ["S1 M1 A 100", "S2 M1 A 100", "S3 M1 A 100", "S4 M1 A 60", "S4 M1 B 30"],
            ("1 other lot moved.", "No longer in the plan, because there is no room: 30 shots of B."),
        ),
    ],
)
def test_resizing(session, size, expected, notes):
    assert session.edit(Resize(lot=lot(session, "A"), shots=size)).notes == notes
    assert shots(session.draft) == expected


def test_the_part_split_off_goes_after_the_next_lot_or_after_an_idle_shift(session):
    session.edit(Split(lot=lot(session, "A"), shots=50))
    assert shots(session.draft) == ["S1 M1 A 100", "S2 M1 B 40", "S3 M1 B 20", "S3 M1 A 50"]

    session.undo()
    session.edit(Split(lot=lot(session, "B"), shots=20))
    assert shots(session.draft)[2:] == ["S2 M1 B 40", "S4 M1 B 20"]
    assert lot(session, "B", 1) == lot(session, "B") + "/2"


def test_removing_a_lot_leaves_its_order_short_and_undo_and_redo_go_to_and_fro(session):
    session.edit(Remove(lot=lot(session, "B")))
    assert session.draft.orders["short"].tolist() == [0, 60]
    session.undo()
    assert (session.draft.plan.cost, pins(session.draft)) == (100, [])
    session.redo()
    assert shots(session.draft) == ["S1 M1 A 100", "S2 M1 A 50"]
    with pytest.raises(Refused, match="nothing to redo"):
        session.redo()


def test_a_lot_that_loses_its_mounted_die_sets_up_in_the_shift_before_and_stays():
    plan = [run("S1", "B", 40, 10, machine="M2"), run("S3", "B", 100, machine="M2")]
    session = session_of(foundry(plan=plan))
    session.edit(Remove(lot=lot(session, "B")))
    assert shots(session.draft) == ["S3 M2 B 100"]


def test_a_stop_pushes_the_machines_lots_and_frees_a_lock_in_its_way(session):
    session.edit(Lock(lot=(first := lot(session, "A"))))
    edited = session.edit(Down(machine="M1", start=day(0), end=day(1)))

    assert shots(session.draft) == ["S2 M1 A 100", "S3 M1 A 50", "S3 M1 B 40", "S4 M1 B 20"]
    assert edited.notes[-1] == f"No longer locked, as the stop is in the way: {first}."
    assert pins(session.draft) == []


def test_a_moved_lot_takes_only_the_melt_that_other_machines_leave():
    products = [{"product": name, **FACTS, "alloy": "AL", "shot_kg": 1} for name in "AB"]
    session = session_of(foundry(products=products, furnaces=[{"furnace": "F", "alloy": "AL", "capacity_kg": 100}]))
    session.edit(Move(lot=lot(session, "B"), machine="M2", shift="S1"))
    assert shots(session.draft) == ["S1 M1 A 100", "S2 M1 A 50", "S2 M2 B 50", "S3 M2 B 10"]
    # Its die goes on in S1, and a search must not let it cast there.
    assert session.draft.plant_to_search.pins.query("shift == 'S1'")[["machine", "shots"]].to_numpy().tolist() == [
        ["M2", 0]
    ]


TWO_LOTS_OF_B = [*RELEASED, run("S4", "B", 30, 10, machine="M2")]


@pytest.mark.parametrize(
    ("plant", "edit", "reason"),
    [
        ({}, (Move, "A", 0, {"machine": "M2", "shift": "S1"}), "M2 cannot take die A. It is routed to M1"),
        ({}, (Move, "A", 0, {"machine": "M1", "shift": "S4"}), "Only 90 of the 150 shots of A fit on M1"),
        ({}, (Move, "A", 0, {"machine": "M1", "shift": "S0"}), "no coming shift 'S0'"),
        ({}, (Split, "B", 0, {"shots": 60}), "has only 60 shots"),
        ({"plan": TWO_LOTS_OF_B}, (Move, "B", 1, {"machine": "M2", "shift": "S3"}), "Die B is on M1 in S3"),
        ({"a": {"min_lot": 80}}, (Split, "A", 0, {"shots": 50}), "A lot of A needs at least 80 shots"),
        ({"pins": [run("S3", "B", 20)]}, (Remove, "B", 0, {}), "pins table holds B on M1 in S3 at 20 shots"),
    ],
)
def test_an_impossible_edit_is_refused_with_its_reason(session, plant, edit, reason):
    session, (kind, product, number, fields) = session_of(foundry(**plant)) if plant else session, edit
    with pytest.raises(Refused, match=reason):
        session.edit(kind(lot=lot(session, product, number), **fields))
    assert session.draft is session.released


def test_a_locked_lot_is_not_pushed(session):
    session.edit(Lock(lot=lot(session, "B")))
    with pytest.raises(Refused, match="A locked lot is in the way: B"):
        session.edit(Resize(lot=lot(session, "A"), shots=200))
    session.edit(Lock(lot=lot(session, "B"), locked=False))
    session.edit(Resize(lot=lot(session, "A"), shots=200))


def test_a_lock_holds_the_second_of_two_dies_through_a_night():
    dies = [
        {"die": name, "cycle_min": 1, "setup_min": 10, "setup_cost": cost} for name, cost in (("D1", 1), ("D2", 99))
    ]
    plant = tiny_plant(
        settings={"iterations": 2000, "frozen_shifts": 0},
        dies=dies,
        cavities=[{"die": die["die"], "product": "A"} for die in dies],
        orders=[order("A", 50)],
        plan=[run("S2", "A", 50, 10) | {"die": "D2"}],
    )
    session = session_of(plant)
    session.edit(Lock(lot=lot(session, "A")))
    locked = changed(plant, plan=[], pins=session.steps[-1].pins)
    assert night(locked, 0).schedule.query("shots > 0")[["shift", "die"]].to_numpy().tolist() == [["S2", "D2"]]


def test_improve_mends_what_an_edit_made_late_and_leaves_the_locked_lot(session):
    session.edit(Resize(lot=lot(session, "A"), shots=300))  # which pushes B a day past its order
    proposal = improve(session.steps[-1], session.draft, 1)

    assert session.draft.plan.cost == 160
    session.accept(proposal)
    assert session.draft.plan.cost == 100
    assert [row for row in shots(session.draft) if "M1" in row] == ["S1 M1 A 100", "S2 M1 A 100", "S3 M1 A 100"]
    with pytest.raises(Refused, match="changed since"):
        session.accept(proposal)


def test_improve_does_not_cast_a_lot_that_is_locked_late_a_second_time_for_its_buffer():
    pin = {"shift": "S3", "machine": "M1", "product": "A", "shots": 80}
    plant = foundry(orders=[order("A", 100, due=3)], plan=[run("S3", "A", 80)], pins=[pin]).with_settings(safety_days=2)
    session = session_of(plant)

    assert improve(session.steps[0], session.draft, 1).shown.plan.shots.sum() == 100


def test_improve_does_not_cast_a_lot_again_that_was_moved_past_its_order():
    dearer = session_of(foundry(products=[{"product": name, **FACTS, "late_cost": 5} for name in "AB"]))
    dearer.edit(Move(lot=lot(dearer, "B"), machine="M1", shift="S4"))
    with pytest.raises(Refused, match="no better plan"):  # though casting it twice would be cheaper
        improve(dearer.steps[-1], dearer.draft, 1)


def test_a_rush_order_is_shown_with_its_lots_and_only_the_lots_are_kept(session):
    proposal = try_rush_order(session.steps[0], session.draft, "B", 80, day(1), 1)

    assert proposal.shown.orders["status"].tolist() == ["on_time"] * 3
    assert proposal.edited.notes[0] == "The rush order is on time."
    session.accept(proposal)
    assert len(session.draft.orders) == 2
    first_day = next(row for row in shots(session.draft) if row.startswith("S1 M2 B"))
    assert int(first_day.split()[-1]) >= 80
    assert first_day in pins(session.draft)


def test_why_a_lot_is_there():
    session = session_of(foundry(orders=[order("A", 150, 2), order("B", 25, 3, "first"), order("B", 30, 4, "second")]))
    draft = session.draft
    served = purpose.orders_served(draft, own := draft.lot(lot(session, "B")))

    assert served[["order", "from_lot"]].to_numpy().tolist() == [["first", 25], ["second", 30]]
    # 25 pieces wait for 1 day, and all 55 for 1 + 10 shortage_days; a die change is saved.
    assert list(purpose.reasons(draft, own, served)) == [
        "55 pieces for 2 orders.",
        "5 pieces for stock.",
        "Without it, first and second would be later or short, and the plan would cost 530 more.",
    ]


def newer_session(plant, older):
    newer = Session(capture(plant, day(0)), plant.pins, "second")
    newer.resume(older.history)
    return newer


def test_edits_are_carried_over_to_a_newer_plan(session):
    session.edit(Move(lot=lot(session, "B"), machine="M2", shift="S1"))
    newer = newer_session(foundry(plan=[run("S1", "A", 100), run("S2", "A", 70), run("S3", "B", 60, 10)]), session)

    assert newer.is_behind
    assert newer.carry_over().notes == ("On M1, your locks were worked into the newer plan's lots.",)
    assert (shots(newer.draft), newer.is_behind) == (["S1 M1 A 100", "S1 M2 B 60", "S2 M1 A 70"], False)


def test_an_edit_that_no_longer_fits_is_named(session):
    session.edit(Move(lot=lot(session, "B"), machine="M2", shift="S1"))
    newer = newer_session(foundry(downtime=[{"resource": "M2", "start": day(0), "end": day(1)}]), session)
    assert "These locks no longer fit, and were left out: B on M2 in S1." in newer.carry_over().notes
    assert shots(newer.draft) == shots(newer.released)  # B is back where it was taken from


@pytest.mark.parametrize(
    ("plan", "left", "is_named"),
    [([run("S4", "B", 60, 10)], 0, False), ([run("S1", "B", 20, 10, machine="M2"), run("S4", "B", 40, 10)], 20, True)],
)
def test_a_removed_lot_stays_out_of_a_newer_plan_or_is_named(session, plan, left, is_named):
    session.edit(Remove(lot=lot(session, "B")))
    newer = newer_session(foundry(plan=[*RELEASED[:2], *plan]), session)
    notes = " ".join(newer.carry_over().notes)
    assert newer.draft.schedule.query("product == 'B'")["shots"].sum() == left
    assert ("back, as the newer plan has them elsewhere: 20 shots of B." in notes) == is_named


def test_a_lot_in_the_way_of_a_carried_lock_stops_for_it_and_goes_on(session):
    session.edit(Move(lot=lot(session, "B"), machine="M1", shift="S3", place=1), "Ann")
    plan = [run("S1", "A", 100), run("S2", "A", 100), run("S3", "A", 40), run("S4", "B", 60, 10)]
    newer = newer_session(foundry(plan=plan), session)
    newer.carry_over("Bo")

    # The night has moved B to S4, and it is cast once all the same. It takes 70 minutes of S3, and A's die change 10.
    assert shots(newer.draft) == ["S1 M1 A 100", "S2 M1 A 100", "S3 M1 B 60", "S3 M1 A 20", "S4 M1 A 20"]
    assert [edit.author for edit in newer.step.edits] == ["Ann", "Bo"]
    newer.undo()
    assert (newer.is_behind, shots(newer.draft)) == (True, shots(session.draft))


def test_a_discard_can_be_undone_and_an_edit_that_was_undone_and_overwritten_can_be_restored(session):
    session.edit(Resize(lot=lot(session, "B"), shots=30), "Bo")
    assert session.undo("Ann").label.endswith("to 30 shots, by Bo")
    session.edit(Remove(lot=lot(session, "A")), "Ann")
    session.discard("Ann")
    assert (session.step.edits, session.draft) == ((), session.released)
    session.undo()
    assert shots(session.draft) == ["S2 M1 B 40", "S3 M1 B 20"]
    session.restore(session.history.log[0].number, "Bo")
    assert shots(session.draft) == ["S1 M1 A 100", "S2 M1 A 50", "S2 M1 B 30"]


def test_a_lot_made_smaller_does_not_grow_back_in_the_next_shift(session):
    session.edit(Resize(lot=lot(session, "A"), shots=90))
    assert pins(session.draft) == ["S1 M1 A 90", "S2 M1 A 0"]
    session.undo()
    session.edit(Resize(lot=(name := lot(session, "A")), shots=120))
    assert improve(session.step, session.draft, 1).shown.lot(name).shots == 120


def test_a_late_order_is_brought_forward_and_names_its_lots():
    session = session_of(foundry(plan=[*RELEASED[:2], run("S3", "B", 20, 10), run("S4", "B", 40)]))
    assert purpose.path_of(session.draft, 1)[["machine", "pieces"]].to_numpy().tolist() == [["M1", 60]]
    assert session.draft.orders["late_pieces"].tolist() == [0, 40]
    session.accept(bring_forward(session.step, session.draft, 1))
    assert shots(session.draft) and session.draft.orders["status"].tolist() == ["on_time"] * 2
    with pytest.raises(Refused, match="would not help"):
        bring_forward(session.step, session.draft, 1)


@pytest.mark.parametrize(("start", "end"), [(365, 366), (1, 366), (-364, 2)])
def test_a_stop_in_the_wrong_year_is_questioned(session, start, end):
    with pytest.raises(Doubt, match="Are the dates right"):
        session.edit(Down(machine="M2", start=day(start), end=day(end), confirmed=False))
    assert len(session.edit(Down(machine="M2", start=day(start), end=day(end), confirmed=True)).draft.stops) == 1


def test_a_lot_too_long_for_its_machine_is_not_blamed_on_the_melt():
    products = [{"product": name, **FACTS, "alloy": "AL", "shot_kg": 1} for name in "AB"]
    session = session_of(foundry(products=products, furnaces=[{"furnace": "F", "alloy": "AL", "capacity_kg": 90}]))
    for size, reason in ((380, "too little melt"), (500, "too little time")):
        with pytest.raises(Refused, match=reason):
            session.edit(Resize(lot=lot(session, "A"), shots=size))


def test_a_draft_is_released_only_as_it_was_seen(session):
    session.edit(Move(lot=lot(session, "B"), machine="M2", shift="S1"))
    overtaken = {
        "no longer the next shift": replace(session.state.plant, shifts=session.state.plant.shifts[1:]),
        "no longer fit": changed(session.state.plant, availability=[{"resource": "M2", "shift": "S1", "minutes": 30}]),
        "a new pin": changed(session.state.plant, pins=[run("S4", "A", 5)]),
    }
    for reason, plant in overtaken.items():
        with pytest.raises(InputError, match=reason):
            as_planned(replace(session.state, plant=plant), session.steps[-1])


def test_the_next_night_does_not_take_a_plan_made_by_hand_for_its_own_answer(session):
    session.edit(Remove(lot=lot(session, "B")))
    tables = night_tables(session.state, as_planned(session.state, session.steps[-1]))
    assert tables["orders"]["short"].sum() == 60
    assert night_at(session.state.whole, day(0), Memory.from_tables(tables.get)).short == 0


@pytest.mark.slow
def test_random_edits_of_a_shop_keep_every_rule():
    as_of, rng, done = "2026-03-05T02:00", random.Random(0), 0
    plant = read_plant(EXAMPLES / "demo", as_of=as_of).plant
    session = Session(capture(plant, as_of), plant.pins, None)
    for _ in range(16):
        draft = session.draft
        chosen, shift = rng.choice(list(draft.lots.values())), draft.plant.shifts.iloc[rng.randrange(8)]
        machine, size = rng.choice(list(draft.problem.machine_names)), rng.randint(1, chosen.shots + 200)
        edits = [
            Move(lot=chosen.name, machine=draft.problem.machine_names[chosen.machine], shift=shift["shift"]),
            Move(lot=chosen.name, machine=machine, shift=shift["shift"]),
            Resize(lot=chosen.name, shots=size),
            Split(lot=chosen.name, shots=size),
            Down(machine=machine, start=shift["start"], end=shift["end"]),
        ]
        try:
            session.edit(rng.choice(edits))
        except Refused:
            assert session.draft is draft
        else:
            done += bool(shots(session.draft))
    assert done >= 6
