from xml.etree import ElementTree

import numpy as np
import pytest

from meltplan.reports.charts import ORDER_COLOURS, summary_svg
from tests.plants import day, tiny_plant
from tests.reports.runs import publish, schedule


def areas(run):
    """The area in the colour of each order status."""
    bars = [bar.attrib for bar in ElementTree.fromstring(summary_svg(run)).iterfind(".//{*}rect")]
    return {
        status: sum(float(bar["width"]) * float(bar["height"]) for bar in bars if bar["fill"] == colour)
        for status, colour in ORDER_COLOURS.items()
    }


def test_each_order_takes_the_same_area(tmp_path):
    orders = [{"order": f"O{n}", "product": "A", "quantity": 10, "due": day(1)} for n in range(4)]
    # The first 10 pieces are in time and the next 20 are late; the last 10 are never cast.
    area = areas(
        publish(
            tmp_path, tiny_plant(orders=orders), schedule(("S1", "M1", 1, "A", 10, 10), ("S2", "M1", 1, "A", 0, 20))
        )
    )

    assert np.array([area["late"], area["short"]]) / area["on_time"] == pytest.approx([2, 1], rel=1e-3)


def test_a_plant_with_nothing_to_do(tmp_path):
    assert set(areas(publish(tmp_path, tiny_plant(), schedule())).values()) == {0}
