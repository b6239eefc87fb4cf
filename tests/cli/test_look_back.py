import json
from pathlib import Path

import openpyxl
import pandas as pd

FILES = {
    "products.csv": "product,cycle_min,setup_min\n<b>=A</b>,1,30\nB,1,30\n",
    "machines.csv": "machine\nM1\n",
    "routings.csv": "product,machine\n<b>=A</b>,M1\nB,M1\n",
    "pattern.csv": "days,shift,start,end\nMon-Fri,day,06:00,14:00\n",
    "orders.csv": "order,product,quantity,due,placed\nO1,<b>=A</b>,400,2019-03-05,2019-03-01\n"
    "O2,B,900,2019-03-08,2019-03-01\n",
    "production.csv": "date,machine,product,shots\n2019-03-04,M1,B,450\n2019-03-05,M1,B,450\n"
    "2019-03-06,M1,<b>=A</b>,400\n",
}


def test_a_log_of_long_ago_gives_pages_workbooks_and_tables(meltplan, prefect_server, tmp_path):
    plant = tmp_path / "plant"
    plant.mkdir()
    for name, text in FILES.items():
        (plant / name).write_text(text)
    days = ("--from", "2019-03-04", "--to", "2019-03-08", "--json", "--set", "iterations=2000")
    card, test = (json.loads(meltplan(command, str(plant), *days).out) for command in ("scorecard", "backtest"))

    shown = ("on_time_in_full", "adherence", "oee", "die_changes", "good_pieces")
    assert [card[name] for name in shown] == [0.5, None, round(1300 / 1440, 4), 1, 1300]
    assert [test[side]["orders_on_time"] for side in ("actual", "planned")] == [1, 2]
    for answer, kind, words in ((card, "scorecard", "It needs the store"), (test, "backtest", "within 5%")):
        folder = Path(answer["run_dir"])
        page = (folder / "report.html").read_text(encoding="utf-8")
        assert words in page and "&lt;b&gt;=A" in page and "<b>=A" not in page and "<polyline" in page
        late = openpyxl.load_workbook(folder / f"{kind}.xlsx")["Late lines"]
        assert [cell.value for cell in late[2]][:2] == ["O1", "<b>=A</b>"]
        assert len(pd.read_parquet(folder / "weeks.parquet")) in (1, 2)
    assert page.count('class="gantt"') == 2
    assert not any(run["released"] for run in json.loads(meltplan("history", "--json").out)["runs"])
