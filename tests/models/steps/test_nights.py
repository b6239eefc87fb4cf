"""Pieces move on through the steps from night to night."""

from dataclasses import replace

import pytest

from meltplan.models.recovery.replay import replay
from tests.models.steps.lines import at, line, step, trim, waiting
from tests.nights import changed, defect, night, order, run

# 200 castings from S1 take 480 + 120 minutes at TRIM, in S2 and S3. The 180 that pass are away for two days.
STEPS = [trim(3, scrap_rate=0.1), step(2, lead_hours=48)]
ORDER = order("A", 180, 5)
LOG = [run("S1", "A", 200)]


def where(done):
    return done.state.pieces.groupby("step")["quantity"].sum().round(6).to_dict()


def ready(done):
    return done.tables["orders"]["ready"].max()


@pytest.fixture(scope="module")
def plant():
    return line(STEPS, [ORDER], days=8, plan=LOG, production=LOG)


@pytest.fixture(scope="module")
def second(plant):
    return night(plant, 2, night(plant, 0))


def test_the_date_holds_and_nothing_is_cast_twice(plant, second):
    # By the morning of day 3, TRIM has done a batch of 40, which is on its way, and 120 of the next.
    assert (where(second), second.totals, ready(second)) == ({0: 36, 1: 40, 2: 108}, {}, at(5, 8))
    last = night(plant, 6, night(plant, 3, second))
    assert (last.state.plant.products["stock"].tolist(), last.tables["orders"]["status"].tolist()) == (
        [180],
        ["on_time"],
    )


def test_a_first_night_works_the_past_out_from_the_logs(plant, second):
    first = night(plant, 2)
    assert (where(first), ready(first)) == (where(second), ready(second))


def test_scrap_that_is_found_later_comes_off_the_newest_pieces_and_is_made_up(plant, second):
    done = night(changed(plant, defects=[defect("S2", "A", 30, cast_shift="S1")]), 2, second)
    assert (where(done), done.totals) == ({0: 36, 1: 10, 2: 108}, {"A": 30})


def test_a_new_scrap_rate_counts_only_for_the_pieces_that_have_yet_to_pass(plant, second):
    # 144 + 40 × 0.5 leave 16 to be made, from 32 castings.
    done = night(changed(plant, steps=[trim(3, scrap_rate=0.5), STEPS[1]]), 2, second)
    assert (where(done), done.totals) == ({0: 36, 1: 40, 2: 108}, {"A": 32})


def test_a_delivery_takes_finished_pieces(plant, second):
    done = night(changed(plant, orders=[ORDER | {"delivered": 100}]), 6, second)
    assert (where(done), done.totals) == ({0: 80}, {})


def test_a_stop_that_is_reported_afterwards_holds_the_pieces_up(plant):
    stopped = changed(plant, downtime=[{"resource": "TRIM", "start": at(2, 0), "end": at(3, 0)}])
    done = night(stopped, 2, night(plant, 0))
    assert (where(done), ready(done), done.tables["orders"]["status"].tolist()) == ({1: 200}, at(6, 8), ["late"])


def test_a_corrected_opening_count_is_taken_once():
    def plant(count):
        return line(STEPS, [order("A", 90, 6)], stock=[waiting(count, 1)])

    done = night(plant(200), 0)
    for count, days, left in ((150, 0, {1: 150}), (150, 1, {0: 135})):
        done = night(plant(count), days, done)
        assert where(done) == left


def test_pieces_that_an_export_shows_to_be_away_keep_their_date(plant):
    plant = plant.with_settings(stock_basis="current")
    done = night(plant, 0)
    for days, stock in ((1, [waiting(200, 1)]), (2, [waiting(40, 1), waiting(144, 2)]), (3, [waiting(180, 2)])):
        done = night(replace(plant, work_in_progress=line(STEPS, [], stock=stock).work_in_progress), days, done)
        assert (done.totals, ready(done)) == ({}, at(5, 8))


def test_an_order_that_was_finished_late_stays_late():
    plant, done = line([step(lead_hours=48)], [order("A", 100, 2)]), None
    for days in (0, 4):
        done = night(plant, days, done)
        assert done.tables["orders"][["status", "ready"]].to_numpy().tolist() == [["late", at(3, 14)]]


@pytest.mark.parametrize(("recovery", "short"), [("replan", 0), ("none", 27)])
def test_a_replay_counts_what_gets_through_the_steps(recovery, short):
    plant = line([trim(scrap_rate=0.1)], [order("A", 180, 4)], 4, {"recovery": recovery}, plan=LOG)
    lived = replay(changed(plant, defects=[defect("S1", "A", 30)]))
    assert lived.figures["short"] == short
    assert lived.tables["step_plan"]["good"].sum() == pytest.approx(180 - short)
