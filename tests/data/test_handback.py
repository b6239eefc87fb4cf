"""The dispatch list of `shop` has these rows:

2: S1 M1 A 40    3: S1 M2 B 90    4: S2 M1 00123 0 (a set-up)    5: S2 M2 B 30    6: S3 M1 00123 30
"""

from dataclasses import replace

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltplan.data.handback import KEY, read_edits, with_pins
from meltplan.models.errors import InputError
from meltplan.models.tables import PINS
from meltplan.reports.workbook import write_workbook
from tests.plants import day, tiny_plant
from tests.reports.runs import FORMULA, QUOTES, SCRIPT, awkward_run, publish, schedule, shop

PLANT, RUNS = shop()


@pytest.fixture(scope="module")
def issued(tmp_path_factory):
    return write_workbook(publish(tmp_path_factory.mktemp("night"), PLANT, RUNS))


def hand_back(issued, cells, change=lambda sheet: None, plant=PLANT, as_of=None):
    """`cells` maps row numbers to new values by heading."""
    book = openpyxl.load_workbook(issued)
    sheet = book["Dispatch"]
    headings = [cell.value for cell in sheet[1]]
    for row, values in cells.items():
        for heading, value in values.items():
            sheet.cell(row, headings.index(heading) + 1).value = value
    change(sheet)
    book.save(issued.with_name("edited.xlsx"))
    return read_edits(issued.with_name("edited.xlsx"), plant, as_of or day(0))


def pins(edits):
    return set(edits.pins[[*KEY, "shots"]].itertuples(index=False, name=None))


def faults(*arguments, **options):
    with pytest.raises(InputError) as error:
        hand_back(*arguments, **options)
    return error.value.faults


def test_an_untouched_workbook_pins_nothing_and_names_its_run(issued):
    edits = read_edits(issued, PLANT, day(0))
    assert (pins(edits), edits.run_id) == (set(), issued.parent.name)


def test_each_kind_of_edit_becomes_a_pin(issued):
    cells = {2: {"Pin": "Yes"}, 3: {"Shots": 80}, 6: {"Machine": "m2"}}
    cells[9] = {"Shift": "S2", "Machine": "M2", "Product": " a ", "Shots": "15"}
    edits = hand_back(issued, cells, lambda sheet: sheet.delete_rows(5))

    assert pins(edits) == {
        ("S1", "M1", "A", 40),
        ("S1", "M2", "B", 80),
        ("S2", "M2", "B", 0),
        ("S2", "M2", "A", 15),
        ("S3", "M1", "00123", 0),
        ("S3", "M2", "00123", 30),
    }
    assert edits.pins.dtypes.equals(PINS.complete().dtypes)
    assert edits.notes == ("Runs taken from edited.xlsx: 1 pinned, 1 resized, 2 added and 2 deleted.",)


def test_pinning_a_set_up_does_not_forbid_it(issued):
    assert pins(hand_back(issued, {4: {"Pin": "x"}, 6: {"Pin": True}})) == {("S3", "M1", "00123", 30)}


def test_titles_notes_and_another_order_of_rows_are_not_edits(issued):
    def rearrange(sheet):
        sheet.move_range("A2:Z2", rows=10)
        sheet.insert_rows(1, 2)
        sheet.insert_cols(1)
        sheet["A1"], sheet["A5"] = "My plan", "ask the toolroom"

    assert pins(hand_back(issued, {}, rearrange)) == set()


def test_what_cannot_be_taken_is_said(issued):
    edits = hand_back(issued, {2: {"Shots": 1}, 5: {"Shots": 2}, 6: {"Position": 2}}, as_of=day(1))

    assert pins(edits) == {("S2", "M2", "B", 2)}
    assert edits.notes[1] == "Edits in shifts that have begun were left out: S1."
    assert edits.notes[2].startswith("Changes to Position")


def test_all_faults_come_at_once_with_sheet_row_and_column(issued):
    cells = {2: {"Shots": 2.5}, 3: {"Machine": "M1"}, 4: {"Pin": "maybe"}, 5: {"Shift": None}, 6: {"Product": 123}}
    found = faults(issued, cells)

    assert [(f.row, f.column) for f in found] == [
        (2, "Shots"),
        (3, "Machine"),
        (4, "Pin"),
        (5, "Shift"),
        (6, "Product"),
    ]
    assert str(found[1]) == (
        "edited.xlsx, sheet Dispatch, row 3, column Machine: M1 cannot cast B. Put it on M2, or add a routing."
    )
    assert "'00123'" in found[4].mend


@pytest.mark.parametrize(
    ("cells", "row", "problem"),
    [
        ({5: {"Shots": 101}}, 5, "M2 would need 101.0 minutes in shift S2, and has 100.0"),
        (
            {5: {"Pin": "yes"}, 7: {"Shift": "S2", "Machine": "M2", "Product": "A", "Shots": 61}},
            7,
            "M2 would need 101.0 minutes in shift S2, and has 100.0 (rows 5 and 7 together)",  # with one die change
        ),
        (
            {2: {"Shots": 61}, 3: {"Pin": "yes"}},
            2,
            "shift S1 would pour 302.0 kg of Al, and the furnaces give 300.0 (rows 2 and 3 together)",
        ),
        (
            {2: {"Pin": "yes"}, 3: {"Product": "A"}},
            3,
            "die A would be on M1 and M2 in shift S1, with 1 in working order (rows 2 and 3 together)",
        ),
    ],
)
def test_pins_that_no_plan_could_hold(issued, cells, row, problem):
    assert [(fault.row, fault.problem) for fault in faults(issued, cells)] == [(row, problem)]


def test_a_pin_may_fill_its_shift(issued):
    assert pins(hand_back(issued, {5: {"Shots": 100}})) == {("S2", "M2", "B", 100)}


def test_files_that_are_not_this_plants_workbook(issued, tmp_path):
    (tmp_path / "text.xlsx").write_text("shift,machine")
    for name, problem in {"none.xlsx": "no such file", "text.xlsx": "cannot be read"}.items():
        with pytest.raises(InputError, match=problem):
            read_edits(tmp_path / name, PLANT, day(0))

    assert "no sheet named 'meltplan'" in faults(issued, {}, lambda s: s.parent.remove(s.parent["meltplan"]))[0].problem
    assert "altered" in faults(issued, {}, lambda sheet: sheet.parent["As issued"].delete_cols(1))[0].problem
    assert "another plant" in faults(issued, {}, plant=shop(m1="X", m2="Y")[0])[0].problem
    assert [(fault.row, fault.column) for fault in faults(issued, {1: {"Shots": "Qty"}})] == [(1, "Shots")]


def test_pins_and_bans_come_back_until_they_are_lifted(tmp_path):
    held = {("S1", "M1", "A", 40), ("S3", "M2", "B", 0)}
    plant = with_pins(PLANT, PINS.complete([dict(zip((*KEY, "shots"), pin, strict=True)) for pin in held]))
    issued = write_workbook(publish(tmp_path, plant, RUNS))

    assert pins(hand_back(issued, {})) == held
    assert pins(hand_back(issued, {}, plant=plant)) == set()  # when they are in the plant's own table
    assert pins(hand_back(issued, {2: {"Pin": None}}, lambda sheet: sheet.delete_rows(7))) == set()


def test_a_run_can_be_added_to_an_empty_plan(tmp_path):
    plant = tiny_plant()
    issued = write_workbook(publish(tmp_path, plant, schedule()))

    assert pins(hand_back(issued, {}, plant=plant)) == set()
    edits = hand_back(issued, {2: {"Shift": "S1", "Machine": "M1", "Product": "A", "Shots": 5}}, plant=plant)
    assert pins(edits) == {("S1", "M1", "A", 5)}


def test_awkward_names_come_back_as_they_went(tmp_path):
    plant, run = awkward_run(tmp_path)
    edits = hand_back(write_workbook(run), {row: {"Pin": "yes"} for row in (2, 3, 6)}, plant=plant)
    assert list(edits.pins["product"]) == [SCRIPT, FORMULA, QUOTES]


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.lists(st.none() | st.integers(0, 60), min_size=5, max_size=5))
def test_the_pins_are_exactly_the_shots_that_changed(issued, shots):
    edits = hand_back(issued, {row: {"Shots": n} for row, n in enumerate(shots, start=2) if n is not None})
    runs = zip(RUNS.itertuples(), shots, strict=True)
    assert pins(edits) == {(run.shift, run.machine, run.product, n) for run, n in runs if n not in (None, run.shots)}


def test_a_handed_back_pin_replaces_the_plants_own_and_stale_ones_lapse():
    own = [
        {"shift": "S1", "machine": "M1", "product": "A", "shots": 1},
        {"shift": "S2", "machine": "M1", "product": "A", "shots": 2},
    ]
    handed = [own[0] | {"shots": 9}, own[0] | {"shift": "S0"}, own[0] | {"product": "B"}]
    plant = with_pins(replace(PLANT, pins=PINS.complete(own)), PINS.complete(handed))
    assert sorted(zip(plant.pins["shift"], plant.pins["shots"], strict=True)) == [("S1", 9), ("S2", 2)]
