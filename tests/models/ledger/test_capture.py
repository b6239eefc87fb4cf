import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltplan.models.errors import InputError
from meltplan.models.ledger.books import add_up
from meltplan.models.ledger.capture import capture
from meltplan.models.ledger.memory import Memory
from tests.models.ledger.books import Night, moment
from tests.nights import changed, defect, night, order, planned_plant, run
from tests.plants import day

TWO = [{"product": "A", "cycle_min": 1, "setup_min": 10}, {"product": "B", "cycle_min": 1, "setup_min": 10}]
SCRAPPY = [{"product": "A", "cycle_min": 1, "setup_min": 10, "scrap_rate": 0.1, "cavities": 2}]


def stock(plant, days, last=None):
    return add_up(plant, moment(days), last.memory if last else Memory.blank()).horizon.products["stock"].tolist()


def test_a_shift_with_no_report_is_taken_as_planned_and_said_to_be():
    tonight = capture(planned_plant(production=[run("S1", "A", 42)]), day(2))
    assert tonight.plant.products["stock"].tolist() == [42 + 50]
    assert tonight.plant.shifts["shift"].tolist() == ["S3"]
    assert tonight.notes == ("Taken as planned, because there is no production report: shift S2.",)


def test_a_machine_left_out_of_a_report_was_idle():
    plan = [run("S1", "A", 50, 10), run("S1", "B", 30, 10, machine="M2")]
    machines = [{"machine": "M1"}, {"machine": "M2"}]
    tonight = capture(planned_plant(products=TWO, machines=machines, plan=plan, production=plan[:1]), day(1))
    assert tonight.plant.products["stock"].tolist() == [50, 0]
    assert tonight.plant.machines["mounted"].fillna("").tolist() == ["A", ""]
    assert "M2 in S1" in tonight.notes[0]


@pytest.mark.parametrize(
    ("production", "scrap", "good"),
    [
        ([], 0, 90),  # 50 shots of two cavities, less the 10% expected
        ([], 4, 90),  # within what was expected
        ([], 25, 75),
        ([run("S1", "A", 50)], 4, 96),  # a report ends the guessing
    ],
)
def test_scrap_is_expected_or_logged_and_never_both(production, scrap, good):
    plant = planned_plant(products=SCRAPPY, production=production, defects=[defect("S1", "A", scrap)])
    assert stock(plant, 1) == pytest.approx([good])


def test_a_defect_found_later_is_set_against_the_shift_that_cast_it():
    # S1 expected 10 and has 25; S2 still expects its own 10.
    plant = planned_plant(
        products=SCRAPPY, defects=[defect("S2", "A", 25, cast_shift="S1")], production=[run("S1", "A", 50)]
    )
    assert stock(plant, 2) == pytest.approx([75 + 90])


def test_rework_and_warm_up_are_not_lost_pieces():
    production = [run("S1", "A", 50) | {"warmup_shots": 5}]
    defects = [defect("S1", "A", 3), defect("S1", "A", 7, kind="rework"), defect("S1", "A", 5, kind="warmup")]
    assert stock(planned_plant(production=production, defects=defects), 1) == [47]


def test_a_defect_is_unknown_until_its_shift():
    tonight = capture(planned_plant(defects=[defect("S1", "A", 1), defect("S2", "A", 9)]), day(1))
    assert tonight.defects["quantity"].tolist() == [1]
    assert any("have not begun" in note for note in tonight.notes)


def test_in_the_middle_of_a_shift_it_is_taken_to_finish_as_planned():
    plant = planned_plant(production=[run("S1", "A", 20)], defects=[defect("S1", "A", 2)])
    tonight = capture(plant, day(0.5))
    assert tonight.plant.products["stock"].tolist() == [48]
    assert tonight.released["shift"].tolist() == ["S2", "S3"]


def test_a_current_export_is_believed_but_for_the_shift_under_way():
    products = [{"product": "A", "cycle_min": 1, "setup_min": 10, "stock": 44}]
    logs = {"production": [run("S1", "A", 50)], "defects": [defect("S1", "A", 6)]}
    plant = planned_plant({"stock_basis": "current"}, products=products, **logs)
    assert stock(plant, 1) == [44]
    assert stock(plant, 1.5) == [44 + 50]
    assert capture(plant, day(1)).plant.machines["mounted"].tolist() == ["A"]


def test_the_die_on_a_machine_follows_the_report_where_it_departs_from_the_plan():
    plant = planned_plant(products=TWO, production=[run("S1", "A", 20), run("S1", "B", 30)])
    assert capture(plant, day(1)).plant.machines["mounted"].tolist() == ["B"]


def test_after_a_long_history_a_die_is_where_it_was_last_used():
    machines = [{"machine": "M1", "mounted": "A"}, {"machine": "M2"}]
    production = [run("S1", "A", 5), run("S40", "B", 5), run("S45", "B", 5, machine="M2")]
    plant = planned_plant(days=50, products=TWO, machines=machines, plan=[], production=production)
    tonight = capture(plant, day(48))
    assert tonight.plant.machines["mounted"].fillna("").tolist() == ["", "B"]
    assert tonight.plant.shifts["shift"].tolist() == ["S49", "S50"]


def test_a_set_up_begun_for_the_next_shift_outlives_a_report_that_cannot_show_it():
    plan = [run("S1", "A", 86, 10), run("S1", "B", 0, 4, position=2), run("S2", "B", 20, 6)]
    machines = capture(planned_plant(products=TWO, plan=plan, production=plan[:1]), day(1)).plant.machines
    assert machines[["mounted", "setup_left_min"]].to_numpy().tolist() == [["B", 6]]


def test_a_set_up_begun_for_a_product_that_the_shift_has_cast_before_is_still_owed():
    plan = [run("S1", "B", 30, 10), run("S1", "A", 46, 10, position=2), run("S1", "B", 0, 4, position=3)]
    plant = planned_plant(products=TWO, plan=[*plan, run("S2", "B", 20, 6)])
    assert capture(plant, day(1)).plant.machines[["mounted", "setup_left_min"]].to_numpy().tolist() == [["B", 6]]


def test_a_delivery_leaves_the_stock_once_even_after_its_order_leaves_the_table():
    first, second = order("A", 50, due=1, name="first"), order("A", 100, name="second")
    plant = planned_plant(orders=[first, second])
    sent = changed(plant, orders=[first | {"status": "delivered"}, second])
    monday = night(sent, 1, night(plant, 0))
    assert monday.state.plant.products["stock"].tolist() == [0]
    assert monday.figures["runs_changed"] == 0
    assert stock(sent, 1) == [0]  # and with no earlier night to ask
    assert stock(changed(plant, orders=[second]), 2, monday) == [50]


def test_a_delivery_before_the_opening_is_not_taken_from_the_opening_stock():
    plant = planned_plant(orders=[order("A", 180, delivered=30)])
    assert stock(plant, 1, night(plant, 0)) == [50]


def test_old_shift_names_on_new_dates_have_no_plan():
    plant = planned_plant()
    next_week = plant.shifts.assign(**{time: plant.shifts[time] + pd.Timedelta(days=7) for time in ("start", "end")})
    assert capture(changed(plant, shifts=next_week, plan=[]), day(7), night(plant, 0).memory).released is None


@pytest.mark.parametrize(
    ("basis", "tables", "days", "note"),
    [
        ("opening", {"orders": []}, 2, "taken as cancelled: SO-A"),
        ("opening", {"defects": []}, 2, "taken as withdrawn: S1/A"),
        ("opening", {}, 0, "shift S1 can be planned again"),
        ("current", {}, 2.5, "The stock is the same as last night's"),
    ],
)
def test_what_could_be_a_broken_export_is_pointed_out(basis, tables, days, note):
    plant = planned_plant({"stock_basis": basis, "recovery": "none"}, days=4, defects=[defect("S1", "A", 1)])
    tonight = capture(changed(plant, **tables), day(days), Night(plant, 1).memory)
    assert note in " ".join([*tonight.notes, *tonight.warnings])


def test_no_shifts_left_is_bad_input():
    with pytest.raises(InputError, match="no shifts left to plan"):
        capture(planned_plant(), day(2.5))


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    shots=st.dictionaries(st.sampled_from(["S1", "S2"]), st.integers(0, 90)),
    records=st.lists(st.tuples(st.sampled_from([None, "N1", "N2"]), st.sampled_from(["S1", "S2"]), st.integers(0, 9))),
)
def test_stock_is_what_was_cast_less_each_defect_once(shots, records):
    plant = planned_plant(
        production=[run(shift, "A", count) for shift, count in shots.items()],
        defects=[defect(shift, "A", quantity, defect=number) for number, shift, quantity in records],
    )
    last_word = {number: quantity for number, _, quantity in records if number}
    scrap = sum(last_word.values()) + sum(quantity for number, _, quantity in records if not number)
    assert stock(plant, 2) == [shots.get("S1", 50) + shots.get("S2", 50) - scrap]


@pytest.mark.parametrize("under_way", [[], [run("S7", "A", 100)]])
def test_scrap_in_a_shift_with_no_report_is_not_charged_to_the_pieces_logged_before_it(under_way):
    log = [run(f"S{n}", "A", 100) for n in range(1, 7)]
    found = [defect(f"S{n}", "A", 2) for n in range(1, 7)]
    plant = planned_plant(days=8, plan=under_way, production=log, defects=found)
    rates = [
        capture(changed(plant, defects=own), day(6.5)).scrap_rates for own in (found, [*found, defect("S7", "A", 40)])
    ]
    assert rates[0]["rate"].item() == rates[1]["rate"].item() == pytest.approx(0.02, abs=0.002)
