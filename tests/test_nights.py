"""Night after night: the past stays as it was, deliveries count once, facts beat the plan, and no chance is missed."""

import pytest

import meltplan
from tests.cases import Works

pytestmark = pytest.mark.slow


@pytest.fixture
def works(tmp_path):
    return lambda name, **settings: Works(tmp_path, name, safety_days=0, **settings)


def nights(case, *days):
    """A night at 02:00 on each of these days of January, each but the first with the next files."""
    done = case.night(f"2027-01-{days[0]:02}T02:00")
    for day in days[1:]:
        done = case.next_files().night(f"2027-01-{day:02}T02:00")
    return done


def test_a_repaired_cavity_does_not_add_to_what_was_cast_before(works):
    assert nights(works("cavity-change"), 4, 5, 6).shots == {("D4", "A"): 480 / 4}


@pytest.mark.parametrize("logged", [False, True])
def test_a_shift_that_leaves_the_pattern_keeps_what_it_cast(works, logged):
    case = works("shift-dropped-from-pattern")
    worked = case.night("2027-01-04T02:00").schedule[["shift", "machine", "product", "shots"]]
    if logged:
        case.write("production.csv", worked.to_csv(index=False))
    case.night("2027-01-05T02:00")
    last = case.next_files().night("2027-01-06T02:00")
    assert (last.shots, last.tables["orders"]["status"].tolist()) == ({}, ["on_time"])


def test_a_renamed_shift_keeps_its_runs_and_its_log(works):
    case = works("shift-dropped-from-pattern")
    worked = case.night("2027-01-04T02:00").schedule[["shift", "machine", "product", "shots"]]
    case.edit("pattern.csv", "late", "evening").write(
        "production.csv", worked.to_csv(index=False).replace("late", "evening")
    )
    assert case.night("2027-01-05T02:00").state.plant.products["stock"].tolist() == [900]


def test_a_renamed_product_keeps_its_unreported_output(works):
    case = works("shift-dropped-from-pattern")
    case.night("2027-01-04T02:00")
    for name, old in (
        ("products.csv", "\nA,"),
        ("routings.csv", "\nA,"),
        ("orders.csv", ",A,"),
        ("machines.csv", ",A"),
    ):
        case.edit(name, old, old.replace("A", "Arm"))
    last = case.night("2027-01-05T02:00")
    assert (last.shots, last.state.plant.products["stock"].tolist()) == ({}, [900])


def test_an_old_defect_does_not_bring_shipped_pieces_back(works):
    assert nights(works("old-batch-defect"), 4, 5, 6, 7).totals == {"A": 300}


def test_a_line_that_leaves_the_export_stays_delivered(works):
    assert nights(works("calloff-line-purged"), 4, 5, 6).shots == {("D4", "A"): 300}


def test_a_renumbered_order_is_deducted_once(works):
    case = works("closed-short")
    case.night("2027-01-04T02:00")
    case.write("orders.csv", "order,product,quantity,due,delivered\nO1,A,1900,2027-01-07,400\n").night(
        "2027-01-05T02:00"
    )
    again = case.edit("orders.csv", "O1", "N-7").night("2027-01-05T03:00")
    assert again.state.plant.products["stock"].tolist() == [460 - 400]


def test_an_order_closed_short_was_sent_only_what_it_says(works):
    assert set(nights(works("closed-short"), 4, 5).shots) == {("D2", "A")}  # the frozen shift


def test_a_fall_in_the_open_quantity_is_a_delivery(works):
    assert nights(works("open-quantity-only"), 4, 5).totals == {"A": 400}


def test_scrap_of_shipped_pieces_is_no_shortage_but_needs_action(works):
    last = nights(works("scrap-after-shipping"), 4, 6)
    assert (last.short, last.cost) == (0, 0)
    assert "The stock of A is -70" in last.notes


def test_a_shift_taken_as_planned_loses_what_a_known_stop_took(works):
    last = nights(works("breakdown-under-way"), 4, 5)
    assert (last.totals, last.tables["orders"]["status"].tolist()) == ({"A": 480}, ["late"])


def test_the_die_that_the_log_last_shows_is_the_one_that_is_on(works):
    last = works("tonights-die-ignored").night("2027-02-02T02:00")
    assert last.tables["orders"][["status", "late_pieces"]].iloc[0].tolist() == ["late", 120]


def test_a_pin_lapses_when_its_machine_breaks_down(works):
    case = works("pin-then-breakdown")
    first = case.write("pins.csv", "shift,machine,product,shots\nD3,M1,A,400\n").night("2027-01-04T02:00")
    assert meltplan.what_if(first.state.plant, "down M1", first.schedule)["short"].tolist() == [0, 0]
    case.next_files()
    for as_of in ("2027-01-05T02:00", "2027-01-05T03:00"):
        last = case.night(as_of)
        assert (set(last.schedule["machine"]), last.totals) == ({"M2"}, {"A": 400})
        assert "they were removed: A on M1 in D3" in last.notes


def test_a_shift_added_for_a_late_order_is_used(works):
    case = works("added-shift-unused")
    case.night("2027-01-08T02:00")
    last = case.next_files().night("2027-01-08T03:00")
    assert last.tables["orders"]["status"].tolist() == ["on_time"]
    assert last.cost < 5


def test_freed_time_goes_to_a_late_order(works):
    last = nights(works("freed-time-unused"), 4, 5)
    assert last.shots[("D3", "B")] == 300
    assert last.cost == pytest.approx(103, abs=2)


def test_a_defect_is_made_up_once(works):
    # 300 + 200 are ordered, and 200 are good.
    case = works("scrap-made-up-thrice")
    assert nights(case, 4, 5).shots == {("D2", "A"): 100, ("D4", "A"): 200}
    assert case.night("2027-01-06T02:00").shots == {("D4", "A"): 200}


def test_an_order_due_in_a_shutdown_is_cast_before_it(works):
    night = works("order-due-in-shutdown").night("2027-01-04T02:00")
    assert (night.totals, night.tables["orders"]["status"].tolist()) == ({"A": 400}, ["on_time"])
