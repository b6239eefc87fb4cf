from io import BytesIO

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from meltplan.reports.charts import ORDER_COLOURS, summary_png
from tests.plants import day, tiny_plant
from tests.reports.runs import publish, schedule


def areas(run):
    """Pixels in the colour of each order status, below the legend."""
    pixels = imread(BytesIO(summary_png(run)))[60:, :, :3]
    return {
        status: np.isclose(pixels, to_rgb(colour), atol=1e-3).all(axis=2).sum()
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

    assert np.array([area["late"], area["short"]]) / area["on_time"] == pytest.approx([2, 1], rel=0.05)


def test_a_plant_with_nothing_to_do(tmp_path):
    assert set(areas(publish(tmp_path, tiny_plant(), schedule())).values()) == {0}
