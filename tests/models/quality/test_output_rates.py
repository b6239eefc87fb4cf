import pytest

from meltplan.models.ledger.capture import capture
from tests.nights import run
from tests.plants import day, tiny_plant

DAYS = 30


def learnt_cycle(shots, **tables):
    """A's die is stated at a minute a shot, and has shifts of 100 minutes."""
    log = [{"shift": f"S{n + 1}", "machine": "M1", "product": "A", "shots": count} for n, count in enumerate(shots)]
    plant = tiny_plant(days=DAYS, machines=[{"machine": "M1", "mounted": "A"}], production=log, **tables)
    return capture(plant, day(len(shots))).output_rates.set_index("die").loc["A", "learnt_cycle_min"]


def test_much_evidence_is_believed_and_little_is_drawn_toward_the_stated_rate():
    much, little = learnt_cycle([80] * 25), learnt_cycle([80] * 3)
    assert much == pytest.approx(1.25, rel=0.01)
    assert 1 < little < 1.15


def test_the_first_and_last_shift_of_a_lot_teach_nothing():
    assert learnt_cycle([60, *[100] * 10, 55, 0]) == pytest.approx(1)


def test_a_known_stop_is_not_a_slow_die():
    stop = {"resource": "M1", "start": day(3), "end": day(3.4)}
    assert learnt_cycle([100, 100, 100, 60, 100, 100], downtime=[stop]) == pytest.approx(1)
    assert 1.04 < learnt_cycle([100, 100, 100, 60, 100, 100]) < 1 / 0.9  # the mean of four, shrunk


@pytest.mark.parametrize("shots", [[40] * 12, [100, 100, 50, 65, 100, 30, 62, 100, 45, 100]])
def test_shifts_in_which_a_machine_mostly_waited_for_work_are_not_a_slow_die(shots):
    assert learnt_cycle(shots) == pytest.approx(1)


def test_a_die_that_falls_far_short_of_a_full_plan_is_slow():
    assert learnt_cycle([50] * 12, plan=[run(f"S{n}", "A", 100) for n in range(1, 13)]) == pytest.approx(2, rel=0.03)
