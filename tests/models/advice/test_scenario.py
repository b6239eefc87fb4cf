from dataclasses import replace

import pytest

from meltplan.models.advice.comparison import Solved, compare, solve_case
from meltplan.models.advice.scenario import Case, cases
from meltplan.models.errors import InputError
from meltplan.models.tables import PLAN
from meltplan.models.verify import verify
from tests.plants import day, evaluated, tiny_plant

# 100 minutes on Monday, Wednesday and Thursday make 290 of the 300 pieces.
PLANT = tiny_plant(
    machines=[{"machine": "DC 1"}],
    shifts=[{"shift": f"S{n}", "start": day(n), "end": day(n + 0.5), "minutes": 100} for n in (0, 2, 3)],
    orders=[{"order": "O", "product": "A", "quantity": 300, "due": day(4)}],
    settings={"iterations": 5_000, "frozen_shifts": 2},
)
BASE = Case("base", PLANT, 0)
SHORT = {
    "down 'DC 1' 2027-01-06": 110,
    "down A 2027-01-04T06:00 2027-01-06": 210,  # a die loses each shift that the stop touches
    'down "DC 1"': 300,
    "shift 2027-01-05T06:00 2027-01-05T14:00 4": 6,
    "order A 25 2027-01-07": 35,
    "scrap all 10%": 39,
    "overtime 2; scrap A 0.5": 152,
    "edit products A cavities=2": 0,
    "set carry_over=false": 30,
}


@pytest.mark.slow
def test_each_change_has_the_effect_that_arithmetic_gives():
    base, *others = (solve_case(c, PLAN.complete()) for c in cases(BASE, {text: text for text in SHORT}, day(0)))
    table = compare(base, others)["scenarios"].set_index("scenario")
    assert table["short"].to_dict() == pytest.approx({"base": 10, **SHORT})
    assert table["effect"].iloc[1:].to_dict() == {t: "dearer" if n > 10 else "cheaper" for t, n in SHORT.items()}


def test_a_new_shift_is_not_frozen():
    scenarios = {"Tuesday": "shift 2027-01-05T06:00 2027-01-05T14:00", "thaw": "set frozen_shifts=0"}
    assert [case.frozen for case in cases(replace(BASE, frozen=2), scenarios, day(0))] == [2, 1, 0]


def test_bad_scenarios_are_refused_together():
    problems = {
        "dwn A": "Try down",
        "down DC1": "Try DC 1",
        "down A 2027-03-01": "covers no shift",
        "down A tomorrow": "not a time",
        "order A 5": "Write order PRODUCT QUANTITY DUE",
        "order A -5 2027-01-06": "at least 0",
        "order A 5 2028-01-06": "beyond the horizon",
        "shift 2027-01-04T06:00 2027-01-04T20:00": "overlaps S0",
        "shift 2027-01-01T06:00 2027-01-01T20:00": "has begun",
        "scrap A 8": "below 1",
        "edit products A dies=1.5": "whole",
        "set horizon_days=3": "not a setting that a scenario can change",
        "set carry_over=perhaps": "boolean",
        "down 'DC 1": "not closed",
        " ; ": "changes nothing",
    }
    with pytest.raises(InputError) as refused:
        cases(BASE, {text: text for text in problems}, day(0))
    for fault, words in zip(refused.value.faults, problems.values(), strict=True):
        assert words in str(fault)


def found_by_search(case, last_shots, spread=0.0):
    rows = [("S0", 90), ("S2", 100), ("S3", last_shots)]
    wishes = [{"shift": s, "machine": "DC 1", "position": 1, "product": "A", "shots": shots} for s, shots in rows]
    schedule = evaluated(case.plant, PLAN.complete(wishes)).schedule
    return Solved(case, schedule, None, verify(case.plant, schedule), proven=False, spread=spread)


@pytest.mark.parametrize(("base_shots", "scenario_shots"), [(100, 50), (50, 100)])
def test_a_lucky_search_on_either_side_is_no_effect(base_shots, scenario_shots):
    base, same = cases(BASE, {"idle crew": "edit shifts all crew_min=500"}, day(0))
    row = compare(found_by_search(base, base_shots), [found_by_search(same, scenario_shots)])["scenarios"].iloc[1]
    assert (row["cost_change"], row["effect"]) == (0, "within noise")


@pytest.mark.parametrize(("spread", "effect"), [(1_000, "dearer"), (1_200, "within noise")])
def test_a_change_no_larger_than_the_seeds_differ_is_noise(spread, effect):
    # One more piece short costs 100 × (1 + 10) days.
    base, more = cases(BASE, {"one more": "order A 1 2027-01-07"}, day(0))
    row = compare(found_by_search(base, 100, spread), [found_by_search(more, 100)])["scenarios"].iloc[1]
    assert (row["cost_change"], row["effect"]) == (1_100, effect)
