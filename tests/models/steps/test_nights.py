"""Pieces move on through the steps from night to night."""

from dataclasses import replace

import pytest

from meltplan.models.errors import InputError
from meltplan.models.ledger.capture import capture
from meltplan.models.quality.records import Defect, checked
from meltplan.models.recovery.replay import replay
from meltplan.models.rows import totals
from tests.models.steps.lines import A, B, at, line, step, trim, waiting
from tests.nights import changed, defect, night, order, run
from tests.plants import day

pytestmark = pytest.mark.slow

# 200 castings from S1 take 480 + 120 minutes at TRIM, in S2 and S3. The 180 that pass are away for two days.
STEPS = [trim(3, scrap_rate=0.1), step(2, lead_hours=48)]
ORDER = order("A", 180, 5)
LOG = [run("S1", "A", 200)]


def where(state):
    return {step: round(pieces, 6) for step, pieces in totals(row[1:3] for row in state.books.progress.pieces).items()}


def to_cast(state):
    return round(max(state.problem.due_pieces.sum() - state.problem.products["stock"][0], 0), 6)


def ready(done):
    return done.tables["orders"]["ready"].max()


@pytest.fixture(scope="module")
def plant():
    return line(STEPS, [ORDER], days=8, plan=LOG, production=LOG)


@pytest.fixture(scope="module")
def first(plant):
    return night(plant, 0)


@pytest.fixture(scope="module")
def second(plant, first):
    return night(plant, 2, first)


def test_the_date_holds_and_nothing_is_cast_twice(plant, first, second):
    # By the morning of day 3, TRIM has done 160, of which 144 have passed.
    assert (where(second.state), second.totals) == ({1: 40, 2: 144}, {})
    assert ready(first) == ready(second) == at(5, 8)
    assert capture(plant, day(6), second.memory).plant.products["stock"].tolist() == [180]


def test_a_first_night_works_the_past_out_from_the_logs(plant, second):
    assert where(capture(plant, day(2))) == where(second.state)


CHANGES = {
    "scrap that is found later comes off the newest pieces": (
        {"defects": [defect("S2", "A", 30, cast_shift="S1")]},
        {1: 10, 2: 144},
        30,
    ),
    "a new scrap rate counts only for the 40 that have yet to pass: 16 are lost, which take 32": (
        {"steps": [trim(3, scrap_rate=0.5), STEPS[1]]},
        {1: 40, 2: 144},
        32,
    ),
    "a delivery takes the pieces that are furthest on": ({"orders": [ORDER | {"delivered": 100}]}, {1: 40, 2: 44}, 0),
    "a corrected opening stock counts once": ({"products": [A | {"stock": 9}]}, {0: 9, 1: 40, 2: 144}, 0),
}


@pytest.mark.parametrize(("tables", "pieces", "castings"), CHANGES.values(), ids=CHANGES)
def test_news_changes_only_the_pieces_that_it_concerns(plant, second, tables, pieces, castings):
    state = capture(changed(plant, **tables), day(2), second.memory)
    assert (where(state), to_cast(state)) == (pieces, castings)


def test_a_stop_that_is_reported_afterwards_makes_the_order_late_for_good(plant, first):
    stopped = changed(plant, downtime=[{"resource": "TRIM", "start": at(2, 0), "end": at(3, 0)}])
    # With no plan in between, the 160 pieces of S2 wait for S8.
    done = night(stopped, 7, first)
    assert (ready(done), done.tables["orders"]["status"].tolist()) == (at(10, 14), ["late"])


def test_pieces_that_an_export_shows_to_be_away_keep_their_date(plant):
    plant, done = plant.with_settings(stock_basis="current"), None
    for days, stock in ((1, [waiting(200, 1)]), (3, [waiting(180, 2)])):
        done = night(replace(plant, work_in_progress=line(STEPS, [], stock=stock).work_in_progress), days, done)
        assert (done.totals, ready(done)) == ({}, at(5, 8))


def test_a_replay_counts_what_gets_through_the_steps():
    # Without recovery, the 30 scrapped castings leave the order short of the 27 pieces that they would have given.
    plant = line([trim(scrap_rate=0.1)], [order("A", 180, 3)], 3, {"recovery": "none"}, plan=LOG)
    lived = replay(changed(plant, defects=[defect("S1", "A", 30)]))
    assert lived.figures["short"] == 27
    assert lived.tables["step_plan"]["good"].sum() == pytest.approx(153)


def test_a_new_pin_at_a_station_gets_its_castings_though_that_is_dearer():
    plant = line([trim(4)], [order("A", 120, 5)])
    pin = {"machine": "TRIM", "product": "A", "step": "1", "shots": 0}
    first = night(changed(plant, pins=[pin | {"shift": "S3", "pieces": 10}]), 0)
    done = night(changed(plant, pins=[pin | {"shift": "S3", "pieces": 50}]), 1, first)
    assert (done.shots["S2", "A"], done.totals) == (50, {"A": 120})
    assert done.tables["step_plan"].groupby("shift")["pieces"].sum().to_dict() == {"S3": 50, "S5": 70}


def test_scrap_at_a_station_is_made_up_from_the_casting_on():
    # S1 cast 100 and S2 trimmed them, of which 20 were bad. Lots keep their ids.
    cast = [run("S1", "A", 100)]
    plant = line([trim(), step(2, lead_hours=72)], [order("A", 100, 5), order("A", 50, 8, "B")], 8, production=cast)
    first = night(plant, 0)
    done = night(changed(plant, defects=[defect("S2", "A", 20, machine="TRIM", step="1")]), 2, first)
    assert (done.totals, done.tables["step_plan"].query("step == 1")["pieces"].sum()) == ({"A": 70}, 70)
    assert (done.make_ups, done.short) == ({"replan": 20}, 0)
    assert {*done.tables["step_lots"]["lot"]} == {*first.tables["step_lots"]["lot"]}


def test_work_that_moved_to_another_station_counts_once():
    steps = [trim(), step(station="SAW", cycle_min=9)]
    plant = line(steps, [order("A", 100, 1)], 3, stock=[waiting(100, 1)])
    logged = [{"shift": "S1", "machine": "SAW", "product": "A", "step": "1", "shots": 0, "pieces": 40}]
    reported = line(steps, [order("A", 100, 1)], 3, stock=[waiting(100, 1)], production=logged)
    assert where(capture(reported, day(1), night(plant, 0).memory)) == {0: 40, 1: 60}


def test_an_export_in_the_middle_of_a_shift_is_followed_by_the_rest_of_its_work():
    plant = line([trim(4)], [order("A", 90, 1)], 3, {"stock_basis": "current"}, stock=[waiting(90, 1)])
    at_eight = replace(plant, work_in_progress=plant.work_in_progress.assign(quantity=60.0))
    at_eight = changed(at_eight, products=[A | {"stock": 30}])
    assert where(capture(at_eight, at(1, 8), night(plant, 0).memory)) == {0: 90}


def test_scrap_of_a_part_that_is_entered_by_hand_has_to_tell_its_step():
    tables = {"bom": [{"product": "B", "component": "A"}], "routings": [{"product": "A", "machine": "M1"}]}
    plant = line([trim(product="B"), step(2, "B", station="WASH")], [], products=[A, B], **tables)
    assert checked(Defect(product="B", quantity=5, machine="wash"), plant, day(1)).machine == "WASH"
    with pytest.raises(InputError, match="B has several steps"):
        checked(Defect(product="B", quantity=5), plant, day(1))


def test_a_frozen_shift_does_not_repeat_what_its_station_has_done_ahead_of_the_plan():
    # TRIM was to do 120 in S1 and 80 in S2, and did 150.
    tables = {"steps": [trim(4)], "orders": [order("A", 200, 2)], "days": 3, "stock": [waiting(200, 1)]}
    first = night(line(**tables), 0)
    logged = [{"shift": "S1", "machine": "TRIM", "product": "A", "step": "1", "shots": 0, "pieces": 150}]
    done = night(line(**tables, production=logged), 1, first)
    assert (done.tables["step_plan"]["pieces"].sum(), done.totals) == (50, {})


def test_a_plan_does_not_stand_once_work_done_ahead_has_taken_the_pieces_of_a_pin():
    pin = {"shift": "S2", "machine": "TRIM", "product": "A", "step": "1", "shots": 0, "pieces": 80}
    tables = {"steps": [trim(4)], "orders": [order("A", 200, 2)], "days": 3, "stock": [waiting(200, 1)], "pins": [pin]}
    done = night(line(**tables, production=[pin | {"shift": "S1", "pieces": 150}]), 1, night(line(**tables), 0))
    assert "can no longer be kept" in done.notes
