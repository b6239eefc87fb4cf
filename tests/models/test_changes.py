from collections import Counter

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from meltplan.models.changes import changes, order_changes

ROW = st.tuples(st.sampled_from(["S8", "S9", "S10"]), st.just("M1"), st.sampled_from("AB"), st.integers(0, 3))


def schedule(*rows):
    return pd.DataFrame(rows, columns=["shift", "machine", "product", "shots"])


def test_changes_are_named_and_come_in_the_order_of_the_shifts():
    before = schedule(("S8", "M1", "A", 1), ("S9", "M1", "A", 5), ("S9", "M1", "B", 4), ("S10", "M1", "A", 5))
    after = schedule(("S9", "M1", "B", 1), ("S9", "M1", "B", 3), ("S10", "M1", "A", 6), ("S10", "M1", "B", 2))
    assert changes(before, after, ["S9", "S10"]).to_numpy().tolist() == [
        ["S9", "M1", "A", "removed", 5, 0],
        ["S10", "M1", "A", "resized", 5, 6],
        ["S10", "M1", "B", "added", 0, 2],
    ]


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(ROW), st.lists(ROW))
def test_the_changes_turn_one_schedule_into_the_other(before, after):
    shots = Counter()
    for sign, rows in ((1, before), (-1, after)):
        for *run, count in rows:
            shots[tuple(run)] += sign * count
    for row in changes(schedule(*before), schedule(*after), ["S8", "S9", "S10"]).itertuples():
        assert row.shots_after != row.shots_before
        shots[row.shift, row.machine, row.product] += row.shots_after - row.shots_before
    assert not any(shots.values())


def test_only_orders_that_fare_differently_are_listed():
    columns = ["order", "product", "days_late", "short"]
    before = pd.DataFrame([("1", "A", 2, 0), ("2", "A", 0, 0), ("3", "A", 1, 5)], columns=columns)
    after = pd.DataFrame([("1", "A", 2, 0), ("2", "A", 1, 3), ("2", "A", 4, 3), ("4", "A", 0, 0)], columns=columns)
    assert order_changes(before, after).to_numpy().tolist() == [["2", "A", 0, 4, 0, 6], ["3", "A", 1, 0, 5, 0]]
