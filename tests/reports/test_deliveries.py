from datetime import datetime

import openpyxl

from meltplan.data.store import Store
from meltplan.reports.page import write_page
from meltplan.reports.workbook import write_workbook
from tests.models.demand.customers import A, release, supplier
from tests.nights import night
from tests.reports.runs import SCRIPT


def test_the_workbook_and_the_page_say_what_leaves_what_to_buy_and_what_changed(tmp_path):
    plant = supplier(
        products=[A | {"alloy": "Al", "shot_kg": 5, "piece_kg": 3}],
        releases=[*release(-6, {3: 100}, customer=SCRIPT), *release(1, {3: 150}, customer=SCRIPT)],
        agreements=[{"product": "A", "pack": 50, "transit_days": 1}],
    )
    tables, manifest = night(plant, 0).tables, {"plant": "Test works"}
    run = Store(tmp_path / "store").publish(
        tmp_path, "nightly", tables, manifest, plant.tables, plant.settings, release=True
    )
    book = openpyxl.load_workbook(write_workbook(run))

    def row(sheet, *headings):
        found = dict(zip(*book[sheet].values, strict=True))
        return [found[heading] for heading in headings]

    assert row("Shipping", "Leaves", "Customer", "Pieces", "Packs") == [datetime(2027, 1, 5), SCRIPT, 150, 3]
    assert row("Purchases", "Item", "That week", "Unit") == ["Al", 450, "kg"]
    assert row("Release changes", "It was", "Open before", "Open now") == ["Firm", 100, 150]
    page = write_page(run).read_text(encoding="utf-8")
    assert all(f'id="{name}"' in page for name in ("shipping", "purchases", "release-changes"))
    assert SCRIPT not in page
