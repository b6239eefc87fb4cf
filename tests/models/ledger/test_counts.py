"""Each shot and each defect counts once, whoever tells of it and whenever."""

from dataclasses import replace

import pandas as pd
import pytest

from meltplan.models.tables import PRODUCTION
from tests.models.ledger.books import Night
from tests.nights import changed, defect, planned_plant, run
from tests.plants import day

A = {"product": "A", "cycle_min": 1, "setup_min": 10}
LOG = [run("S1", "A", 100)]


def by_hand(quantity, number=1, **more):
    return defect("S1", "A", quantity, defect=f"added-{number}", **more)


@pytest.fixture(scope="module")
def plant():
    return planned_plant(days=6, production=LOG)


@pytest.mark.parametrize(
    ("records", "log", "scrap", "in_doubt"),
    [
        ([by_hand(90)], [96], 96, False),
        ([by_hand(90)], [84], 84, False),
        ([by_hand(50), by_hand(40, 2)], [96], 96, False),
        ([by_hand(90)], [50, 46], 96, False),
        ([by_hand(5)], [5, 5], 10, False),
        ([by_hand(30)], [31, 4], 35, False),
        ([by_hand(30)], [4], 34, True),
        ([by_hand(30, machine="M2")], [30], 60, False),
    ],
)
def test_a_floor_entry_and_the_logs_figure_for_the_same_pieces_count_once(plant, records, log, scrap, in_doubt):
    rows = [defect("S1", "A", pieces, machine="M1") for pieces in log]
    tonight = Night(changed(plant, defects=[*rows, *records]), 1)
    assert (tonight.stock, "Both count" in tonight.warnings) == (100 - scrap, in_doubt)


def test_a_floor_entry_that_the_log_confirmed_and_then_took_back_is_asked_about(plant):
    first = Night(changed(plant, defects=[defect("S1", "A", 36), by_hand(30)]), 1)
    second = Night(changed(plant, defects=[by_hand(30)]), 2, first)
    assert "the 30 entered by hand still count" in second.warnings


def test_the_logs_figure_stays_when_its_export_has_moved_on(plant):
    first = Night(changed(plant, defects=[defect("S1", "A", 36), by_hand(30)]), 1)
    later = Night(changed(plant, production=[run("S2", "A", 10)], defects=[by_hand(30)]), 2, first)
    emptied = Night(changed(plant, production=[], defects=[by_hand(30)]), 2, later)
    assert (first.stock, later.stock, emptied.stock) == (64, 74, 74)
    assert "36 for 30 of A in S1" in first.notes


def test_a_count_from_the_floor_gives_way_to_a_report_that_has_its_die_on_another_machine():
    plant = planned_plant(
        machines=[{"machine": "M1"}, {"machine": "M2"}], production=[run("S1", "A", 48, machine="M2")]
    )
    assert Night(replace(plant, counts=PRODUCTION.complete([run("S1", "A", 45)])), 1).stock == 48


@pytest.mark.parametrize(
    ("exported", "stock", "in_doubt"),
    [
        ({}, 70 + 30, False),  # 20 of S2's 50 have been posted
        ({"stock": 1}, 70 + 50, False),
        ({"stock": 0}, 70 + 100, False),
        ({"stock": 1.25}, 70 + 40, True),  # half of what the log has by noon
    ],
)
def test_a_current_stock_gains_what_was_cast_after_its_export(exported, stock, in_doubt):
    log = [run("S1", "A", 50), run("S2", "A", 20)]
    tonight = Night(
        planned_plant({"stock_basis": "current"}, products=[A | {"stock": 70}], production=log), 1.5, **exported
    )
    assert (tonight.stock, "is an estimate" in tonight.warnings) == (stock, in_doubt)


def test_a_log_that_was_exported_in_the_middle_of_a_shift_is_not_its_final_report():
    plant = planned_plant(production=[run("S1", "A", 20)])
    assert (Night(plant, 1, production=0.5).stock, Night(plant, 1, production=0.99).stock) == (50, 20)
    assert "nothing new since shift S1 was under way" in Night(plant, 1, Night(plant, 0.5)).warnings


def test_work_outside_the_plan_leaves_less_time_for_it_in_the_shift_under_way():
    plant = planned_plant(
        products=[A, A | {"product": "B"}], plan=[run("S1", "A", 100)], production=[run("S1", "B", 40)]
    )
    assert Night(plant, 0.5).stock == 60


def test_a_stop_stays_when_its_row_has_gone_and_follows_when_it_is_corrected():
    plant = planned_plant(plan=[run("S1", "A", 100)])
    stop = {"resource": "M1", "start": day(0), "end": day(0.6)}
    first = Night(changed(plant, downtime=[stop]), 1)
    shorter = changed(plant, downtime=[stop | {"end": day(0.1)}])
    assert [first.stock, Night(plant, 2, Night(plant, 1, first)).stock, Night(shorter, 2, first).stock] == [40, 40, 90]


def test_a_shift_is_known_by_its_time_when_all_names_move_on_by_one():
    starts = [day(n / 3).round("s") for n in range(4)]
    shifts = [
        {"shift": f"S{n + 1}", "start": start, "end": start + pd.Timedelta(hours=8), "minutes": 480}
        for n, start in enumerate(starts)
    ]
    plant = planned_plant({"stock_basis": "current"}, shifts=shifts, plan=[run("S2", "A", 20), run("S3", "A", 30)])
    rolled = changed(plant, shifts=[shift | {"shift": f"S{n + 1}"} for n, shift in enumerate(shifts[1:])])
    assert Night(rolled, 0.5, Night(plant, 0)).stock == 20


def die_plant(cavities, log, settings=None, count=0):
    dies = [{"die": "D", "cycle_min": 1, "setup_min": 10, "service_shots": 9000, "shots_since_service": count}]
    tables = {"products": [A, A | {"product": "B"}], "routings": [{"die": "D", "machine": "M1"}]}
    return planned_plant(settings, dies=dies, cavities=cavities, production=log, **tables)


FAMILY = [{"die": "D", "product": name} for name in "AB"]


@pytest.mark.parametrize(
    ("cavities", "log", "wear"),
    [
        (FAMILY, [run("S1", "A", 30), run("S1", "B", 30)], 30),
        (FAMILY, [run("S1", "A", 30), run("S1", "B", 28)], 30),
        (FAMILY, [run("S1", "A", 30), run("S1", "A", 30)], 60),
        (FAMILY, [run("S1", "A", 30) | {"warmup_shots": 5}], 35),
        ([row | {"insert": row["product"]} for row in FAMILY], [run("S1", "A", 30), run("S1", "B", 30)], 60),
    ],
)
def test_a_shot_wears_its_die_once_whatever_comes_out_of_it(cavities, log, wear):
    assert Night(die_plant(cavities, log), 1).wear == wear


def test_a_dies_count_from_the_middle_of_a_shift_gains_the_rest_of_it():
    plant = die_plant(FAMILY, [run("S1", "A", 20)], {"stock_basis": "current"}, count=520)
    first = Night(plant, 0.5)
    assert (first.wear, Night(changed(plant, production=[run("S1", "A", 45)]), 1, first).wear) == (550, 545)
