"""Six days of 480 minutes. A piece takes 2 minutes to mill, after a set-up of 30, and is then washed in 0.1.

CNC1 mills 240 of A on day 1, and 100 of B and then 50 of C on day 2. CNC2 can mill B too, and is idle. The castings
are all there. Each order is due on day 3.
"""

import pytest

from meltplan.data.handback import with_pins
from meltplan.models.board import purpose
from meltplan.models.board.draft import History, Refused
from meltplan.models.board.edits import Allow, Down, Lock, Move, Remove, Resize, Split
from meltplan.models.board.effect import effect
from meltplan.models.board.fixes import bring_forward, put_first
from meltplan.models.board.release import as_planned
from meltplan.models.board.searches import try_rush_order
from meltplan.models.board.session import Session
from meltplan.models.ledger.capture import capture
from meltplan.models.ledger.memory import Memory
from meltplan.models.recovery.night import night_tables
from meltplan.models.verify import verify
from meltplan.web.orders import explanation, stock
from tests.models.steps.lines import A, at, line, step, waiting
from tests.nights import night, night_at, order
from tests.plants import day

PIECES = {"A": 240, "B": 100, "C": 50}
MILL = {"name": "mill", "cycle_min": 2, "setup_min": 30, "setup_cost": 50}
PINS = [
    {"shift": shift, "machine": "CNC1", "product": product, "step": "1", "shots": 0, "pieces": PIECES[product]}
    for shift, product in (("S1", "A"), ("S2", "B"), ("S2", "C"))
]


def shop(**tables):
    steps = [step(1, name, station="CNC1", **MILL) for name in PIECES] + [step(1, "B", station="CNC2", **MILL)]
    usual = {
        "products": [A | {"product": name, "late_cost": 1} for name in PIECES],
        "stock": [waiting(pieces, 1, name) for name, pieces in PIECES.items()],
        "stations": [{"station": "CNC1", "family": "A step 1"}],
    }
    steps += [step(2, name, name="wash", station="WASH", cycle_min=0.1) for name in PIECES]
    orders = [order(name, pieces) for name, pieces in PIECES.items()]
    return line(steps, tables.pop("orders", orders), settings={"frozen_shifts": 0}, **usual | tables)


def session_after(plant, memory, name="first"):
    return Session(capture(plant, day(0), memory), plant.pins, name)


@pytest.fixture(scope="module")
def first():
    return night(shop(pins=PINS), 0)


@pytest.fixture(scope="module")
def usual(first):
    return session_after(shop(), first.memory)


@pytest.fixture
def session(usual):
    usual.resume(History(usual.steps[:1], 0))
    return usual


def lot(session, product, name="mill"):
    return session.draft.station_rows.query("product == @product and name == @name")["lot"].iloc[0]


def work(table, name="mill"):
    rows = table[(table["name"] == name) & (table["pieces"] > 0)].sort_values("start", kind="stable")
    cells = rows.groupby(["shift", "station", "product"], sort=False)["pieces"].sum()
    return [f"{' '.join(cell)} {pieces:.0f}" for cell, pieces in cells.items()]


def verified(draft, name="mill"):
    """The draft must keep every rule and pin, and cost what the verifier says."""
    checked = verify(draft.pinned_plant, draft.schedule, draft.state.frozen, step_plan=draft.whole.step_plan)
    assert (checked.violations, checked.cost) == ((), pytest.approx(draft.whole.cost))
    return work(draft.whole.step_plan, name)


def pins(session):
    rows = session.step.pins[["shift", "machine", "product", "pieces"]].dropna()
    return sorted(f"{shift} {station} {product} {pieces:.0f}" for shift, station, product, pieces in rows.to_numpy())


def statuses(draft):
    return draft.orders["status"].tolist()


def released(session, memory):
    """The plant with the draft's locks, and the tables of the draft as a plan."""
    plant = with_pins(session.state.whole, session.step.pins)
    state = capture(plant, day(0), memory)
    return plant, night_tables(state, as_planned(state, session.step))


def test_with_no_edit_the_stations_show_the_released_plan(session, first):
    assert verified(session.draft) == ["S1 CNC1 A 240", "S2 CNC1 B 100", "S2 CNC1 C 50"]
    assert session.draft.whole.cost == pytest.approx(first.cost)
    assert {*session.draft.station_lots} == {*first.tables["step_lots"]["lot"]}


def test_a_lot_moved_to_another_station_is_released_so_and_outlasts_the_next_night(session, first):
    session.edit(Move(lot=lot(session, "B"), machine="CNC2", shift="S3"))
    expected = ["S1 CNC1 A 240", "S2 CNC1 C 50", "S3 CNC2 B 100"]
    assert (verified(session.draft), pins(session)) == (expected, ["S2 CNC1 B 0", "S3 CNC2 B 100"])
    assert "S3 WASH B 100" in verified(session.draft, "wash")

    plant, tables = released(session, first.memory)
    assert (work(tables["step_plan"]), tables["step_lots"]["locked"].sum()) == (expected, 1)
    assert work(night_at(plant, day(1), Memory.from_tables(tables.get)).tables["step_plan"]) == expected[1:]
    session.edit(Allow(product="B", machine="CNC1"))
    assert pins(session) == ["S3 CNC2 B 100"]


def test_a_lot_put_first_pushes_the_others(session):
    session.edit(Move(lot=lot(session, "C"), machine="CNC1", shift="S1", place=0))
    # C and two set-ups take 160 minutes, which leaves room for 160 of A.
    assert verified(session.draft) == ["S1 CNC1 C 50", "S1 CNC1 A 160", "S2 CNC1 A 80", "S2 CNC1 B 100"]
    assert effect(session.released, session.draft).costs["setup"] == 50


def test_lots_that_are_passed_close_the_gap(session):
    session.edit(Move(lot=lot(session, "A"), machine="CNC1", shift="S2", place=2))
    # B, C and three set-ups take 390 minutes.
    assert verified(session.draft) == ["S1 CNC1 B 100", "S1 CNC1 C 50", "S1 CNC1 A 45", "S2 CNC1 A 195"]


def test_an_earlier_step_comes_forward_with_a_lot(session):
    session.edit(Move(lot=lot(session, "B"), machine="CNC2", shift="S3"))
    with pytest.raises(Refused, match="not there before S3"):  # its milling is locked
        session.edit(Move(lot=lot(session, "B", "wash"), machine="WASH", shift="S1", place=0))
    session.undo()
    session.edit(Move(lot=lot(session, "C", "wash"), machine="WASH", shift="S1", place=0))
    assert (verified(session.draft)[0], verified(session.draft, "wash")[0]) == ("S1 CNC1 C 50", "S1 WASH C 50")


def test_resizing_splitting_and_removing_and_the_board_of_their_release(session, first):
    session.edit(Resize(lot=lot(session, "B"), shots=60))
    assert (verified(session.draft)[1], session.draft.orders["short"].tolist()) == ("S2 CNC1 B 60", [0, 40, 0])
    session.edit(Resize(lot=lot(session, "B"), shots=100))
    assert statuses(session.draft) == ["on_time"] * 3
    session.edit(Split(lot=lot(session, "C"), shots=20))
    assert verified(session.draft)[2:] == ["S2 CNC1 C 30", "S4 CNC1 C 20"]
    session.edit(Remove(lot=lot(session, "A")))
    assert (statuses(session.draft), "S1 CNC1 A 0" in pins(session)) == (["short", "on_time", "late"], True)

    plant, tables = released(session, first.memory)
    assert verified(session_after(plant, Memory.from_tables(tables.get), "second").draft) == verified(session.draft)


def test_an_impossible_edit_is_refused_with_its_reason(session):
    session.edit(Lock(lot=lot(session, "C")))
    for edit, reason in (
        (Move(lot=lot(session, "A"), machine="CNC2", shift="S1"), "It is done on CNC1"),
        (Move(lot=lot(session, "A"), machine="M1", shift="S1"), "M1 cannot do this step"),
        (Resize(lot=lot(session, "C"), shots=80), "Only 50 of the 80 pieces .* do not come in time"),
        (Move(lot=lot(session, "A"), machine="CNC1", shift="S2"), r"locked lot would be delayed: C \(lot"),
    ):
        with pytest.raises(Refused, match=reason):
            session.edit(edit)


def test_a_stop_at_a_station_pushes_its_lots_and_frees_a_lock(session):
    session.edit(Lock(lot=lot(session, "C")))
    notes = session.edit(Down(machine="CNC1", start=at(2, 6), end=at(2, 14))).notes
    assert verified(session.draft) == ["S1 CNC1 A 240", "S3 CNC1 B 100", "S3 CNC1 C 50"]
    assert (pins(session), "No longer locked" in notes[0]) == ([], True)


def test_a_late_order_shows_its_path_and_has_two_fixes(session):
    session.edit(Move(lot=lot(session, "B"), machine="CNC2", shift="S5"))
    path = purpose.path_of(session.draft, 1).fillna({"machine": ""})[["stage", "machine", "pieces"]]
    assert path.to_numpy().tolist() == [["stock before mill", "", 100], ["mill", "CNC2", 100], ["wash", "WASH", 100]]
    with pytest.raises(Refused, match="with these locks"):
        bring_forward(session.step, session.draft, 1)

    session.edit(Lock(lot=lot(session, "B"), locked=False))
    assert statuses(session.draft)[1] == "late"
    for proposal in (bring_forward(session.step, session.draft, 1), put_first(session.step, session.draft, 1, 1)):
        verified(proposal.shown)
        assert statuses(proposal.shown) == ["on_time"] * 3


def test_an_idle_station_is_not_called_overloaded_on_the_night_after_its_lot_was_made_smaller():
    plant = shop(orders=[order("C", 50, due=1)])
    memory = night(plant, 0).memory
    session = session_after(plant, memory)
    session.edit(Resize(lot=lot(session, "C"), shots=30))
    plant, tables = released(session, memory)
    memory = night_at(plant, day(0), Memory.from_tables(tables.get)).memory
    draft = Session(capture(plant, day(0), memory), plant.pins[:0], "second").draft
    assert verified(draft) == ["S1 CNC1 C 30", "S3 CNC1 C 20"]
    assert explanation(draft, 0, None).cause.startswith("An edit keeps C out of S2, so lot")


def test_a_rush_order_is_cast_and_milled_and_its_lots_are_kept(session):
    proposal = try_rush_order(session.step, session.draft, "C", 40, day(4), 1)
    assert statuses(proposal.shown) == ["on_time"] * 4
    session.accept(proposal)
    washed = sum(int(cell.split()[3]) for cell in verified(session.draft, "wash") if " C " in cell)
    assert (session.draft.schedule["shots"].sum(), washed) == (40, 90)
    assert statuses(session.draft) == ["on_time"] * 3


def test_a_lot_that_is_dragged_past_its_order_is_not_cast_twice_on_the_next_night():
    plant = shop(stock=[], orders=[order("C", 50, due=3)])
    memory = night(plant, 0).memory
    session = session_after(plant, memory)
    for shift in ("S3", "S5"):
        session.edit(Move(lot=next(iter(session.draft.lots)), machine="M1", shift=shift))
        assert "is locked on M1" in explanation(session.draft, 0, None).cause
    assert (verified(session.draft), statuses(session.draft)) == (["S6 CNC1 C 50"], ["late"])

    plant, tables = released(session, memory)
    assert night_at(plant, day(0), Memory.from_tables(tables.get)).shots == {("S5", "C"): 50}


@pytest.mark.parametrize(("lead_hours", "status", "net"), [(12, "on_time", [0]), (20, "late", [-100])])
def test_an_order_that_is_ready_after_the_last_shift_is_charted_as_backlog_only_if_it_is_late(lead_hours, status, net):
    plant = line([step(lead_hours=lead_hours)], [order("A", 100, 1)], 1, stock=[waiting(100, 1)])
    draft = session_after(plant, None).draft
    assert (statuses(draft), stock(draft, "A").net) == ([status], net)
