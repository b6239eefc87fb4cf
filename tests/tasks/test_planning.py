import time

import pytest

from meltplan.tasks import clock
from meltplan.tasks.ingest import ingest
from meltplan.tasks.planning import search_seconds
from tests.plants import EXAMPLES


@pytest.mark.parametrize(("limit", "spent", "left"), [(60, 8, 47), (60, 45, 30), (4, 8, 3), (1, 8, 1)])
def test_the_search_gets_what_the_other_steps_leave_of_the_time_limit(limit, spent, left):
    assert search_seconds(limit, spent, cells=50_000) == pytest.approx(left)


def test_a_night_began_when_its_command_did(tmp_path):
    earlier = time.monotonic() - 100
    with clock.counting_from(earlier):
        assert ingest(EXAMPLES / "park-yang", "2027-01-04", tmp_path).began == earlier
