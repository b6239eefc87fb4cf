"""Pieces move on through the steps from night to night."""

from dataclasses import replace

import pytest

from meltplan.models.ledger.capture import capture
from meltplan.models.recovery.replay import replay
from tests.models.steps.lines import A, at, line, step, trim, waiting
from tests.nights import changed, defect, night, order, run
from tests.plants import day

pytestmark = pytest.mark.slow

# 200 castings from S1 take 480 + 120 minutes at TRIM, in S2 and S3. The 180 that pass are away for two days.
STEPS = [trim(3, scrap_rate=0.1), step(2, lead_hours=48)]
ORDER = order("A", 180, 5)
LOG = [run("S1", "A", 200)]


def where(state):
    return state.pieces.groupby("step")["quantity"].sum().round(6).to_dict()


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
    # By the morning of day 3, TRIM has done a batch of 40, which is on its way, and 120 of the next.
    assert (where(second.state), second.totals) == ({0: 36, 1: 40, 2: 108}, {})
    assert ready(first) == ready(second) == at(5, 8)
    assert capture(plant, day(6), second.memory).plant.products["stock"].tolist() == [180]


def test_a_first_night_works_the_past_out_from_the_logs(plant, second):
    assert where(capture(plant, day(2))) == where(second.state)


CHANGES = {
    "scrap that is found later comes off the newest pieces": (
        {"defects": [defect("S2", "A", 30, cast_shift="S1")]},
        {0: 36, 1: 10, 2: 108},
        30,
    ),
    "a new scrap rate counts only for the 40 that have yet to pass: 16 are lost, which take 32": (
        {"steps": [trim(3, scrap_rate=0.5), STEPS[1]]},
        {0: 36, 1: 40, 2: 108},
        32,
    ),
    "a delivery takes the pieces that are furthest on": ({"orders": [ORDER | {"delivered": 100}]}, {1: 40, 2: 44}, 0),
    "a corrected opening stock counts once": ({"products": [A | {"stock": 9}]}, {0: 45, 1: 40, 2: 108}, 0),
}


@pytest.mark.parametrize(("tables", "pieces", "castings"), CHANGES.values(), ids=CHANGES)
def test_news_changes_only_the_pieces_that_it_concerns(plant, second, tables, pieces, castings):
    state = capture(changed(plant, **tables), day(2), second.memory)
    assert (where(state), to_cast(state)) == (pieces, castings)


def test_a_stop_that_is_reported_afterwards_makes_the_order_late_for_good(plant, first):
    stopped = changed(plant, downtime=[{"resource": "TRIM", "start": at(2, 0), "end": at(3, 0)}])
    done = night(stopped, 7, first)
    assert (ready(done), done.tables["orders"]["status"].tolist()) == (at(6, 8), ["late"])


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
