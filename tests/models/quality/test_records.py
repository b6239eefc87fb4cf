import pytest

from meltplan.models.errors import InputError
from meltplan.models.quality.records import Defect, checked
from tests.models.quality.foundry import foundry
from tests.plants import day

PLANT = foundry(
    2, machines=2, days=3, routings=[{"product": "P0", "machine": "M0"}, {"product": "P1", "machine": "M1"}]
)


def test_a_form_gets_the_plants_spellings_the_last_shift_and_a_number_that_follows_from_them():
    defect = checked(Defect(" p0", 3, machine="m0", reason=" "), PLANT, day(2))
    assert (defect.product, defect.machine, defect.shift, defect.reason) == ("P0", "M0", "S2", None)
    assert checked(Defect("P0", 3, "S2", "M0"), PLANT, day(3)) == defect
    assert checked(Defect("P0", 4, "S2", "M0"), PLANT, day(3)).defect != defect.defect


def test_a_shift_may_be_given_by_the_end_of_its_name():
    shifts = [{"shift": f"{n} {'night' if n % 2 else 'day'}", "start": day(n), "end": day(n + 1)} for n in range(6)]
    assert checked(Defect("P0", 3, "Night"), foundry(1, shifts=shifts), day(5)).shift == "3 night"


@pytest.mark.parametrize(
    ("form", "problems"),
    [
        (Defect("P01", -1, "S1", "M9"), ["no product 'P01'", "no machine 'M9'", "-1 cannot be"]),
        (Defect("P0", 1, "S1", "M1", cast_shift="S2"), ["not routed to M1", "the later shift S2"]),
        (Defect("", 0), ["no product is given", "none had begun", "0 cannot be"]),
        (Defect("P0", 0, "S1", defect="added-12345678"), ["no record added-12345678"]),
    ],
)
def test_all_that_is_wrong_is_said_at_once(form, problems):
    with pytest.raises(InputError) as refusal:
        checked(form, PLANT, day(0))
    assert all(words in fault.problem for words, fault in zip(problems, refusal.value.faults, strict=True))
