"""The page, driven in headless Chromium. Every test also fails on a console error or a request."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imsave

from meltplan.reports.page import write_page
from tests.plants import day, tiny_plant
from tests.reports.runs import FORMULA, QUOTES, SCRIPT, awkward_run, night_tables, publish, schedule, shop


@pytest.fixture
def visit(browser):
    pages, faults = [], []

    def visit(run, **options):
        file = run.folder / "report.html"
        url = (file if file.exists() else write_page(run)).as_uri()
        page = browser.new_page(**options)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url == url or faults.append(request.url))
        page.goto(url)
        pages.append(page)
        return page

    yield visit
    for page in pages:
        page.close()
    assert faults == []


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    summary = {"cost": 1234.4, "bound": 1000, "defects": 20, "recovered": 20}
    return publish(tmp_path_factory.mktemp("night"), *shop(), tables=night_tables(), summary=summary)


@pytest.fixture(scope="module")
def fortnight(tmp_path_factory):
    """Random runs of 30 products on 6 machines in 42 shifts, against 300 orders."""
    random, starts = np.random.default_rng(0), pd.date_range(day(0), periods=43, freq="8h")
    plant = tiny_plant(
        products=[{"product": f"P{n}", "cycle_min": 0.25, "setup_min": 30, "cavities": 2} for n in range(30)],
        machines=[{"machine": f"M{n}"} for n in range(6)],
        shifts=[{"shift": f"S{n}", "start": starts[n], "end": starts[n + 1]} for n in range(42)],
        orders=[
            {"order": f"O{n}", "product": f"P{n % 30}", "quantity": random.integers(3000), "due": day(n // 20 + 1)}
            for n in range(300)
        ],
    )
    rows = [
        (f"S{s}", f"M{m}", 1, f"P{5 * m + s % 5}", 30, random.integers(1, 1700)) for s in range(42) for m in range(6)
    ]
    return publish(tmp_path_factory.mktemp("fortnight"), plant, schedule(*rows))


def table(page, name, shown_only=True):
    """A listing as text, under the names of its columns."""
    columns = page.locator(f"#{name} th").evaluate_all("cells => cells.map(cell => cell.dataset.column)")
    rows = page.locator(f"#{name} tbody tr{':visible' * shown_only}")
    return pd.DataFrame(
        rows.evaluate_all("rows => rows.map(r => [...r.cells].map(c => c.textContent))"), columns=columns
    )


def numbers(texts):
    return texts.str.replace(",", "").replace({"–": "0", "": "0", "<0.1": "0"}).astype(float).to_numpy()


def figures(page):
    return dict(
        page.locator("[data-figure]").evaluate_all("all => all.map(f => [f.dataset.figure, f.children[1].innerText])")
    )


def lanes(page):
    return page.locator(".gantt:visible tbody th:visible").all_inner_texts()


def test_action_comes_first_with_causes_alarms_and_changes(visit, night):
    page = visit(night)

    assert page.inner_text("h1") == "1 order will be late, and 1 short"
    # The shifts pour 260, 60 and 60 kg, which take 11, 3 and 3 ingots of 25 kg.
    expected = {"on_time": "1", "late": "1", "short": "1", "die_changes": "3", "melt": "425", "recovered": "20"}
    assert figures(page) == expected | {"cost": "1,234"}
    assert page.locator("section").first.get_attribute("id") == "action"
    assert table(page, "behind").to_numpy().tolist() == [
        ["O2", "B", "Mon 4 Jan", "Late", "30", "1.0", "", "Cause: porosity.", "porosity"],
        ["O3", "00123", "Wed 6 Jan", "Short", "", "", "20", "", ""],
    ]
    assert table(page, "alarms")[["shift", "rate", "upper"]].to_numpy().tolist() == [["R2", "20.0%", "10.0%"]]
    assert "1 run changed (1 resized); none in the first 24 hours." in page.inner_text("#action")
    assert list(table(page, "defects")["record"]) == ["D2"]  # D1 is old news


def test_figures_equal_the_parquet_tables(visit, fortnight):
    page = visit(fortnight)
    runs, orders, load = (
        pd.read_parquet(fortnight.folder / f"{name}.parquet") for name in ("schedule", "orders", "load")
    )

    shown = table(page, "runs", shown_only=False)
    assert shown[["shift", "machine", "product"]].equals(runs[["shift", "machine", "product"]])
    assert numbers(shown["shots"]).tolist() == list(runs["shots"])
    assert numbers(shown["good"]).tolist() == list(runs["good"])

    shown = table(page, "orders", shown_only=False).set_index("order").loc[orders["order"]]
    assert list(shown["status"].str.lower().str.replace(" ", "_")) == list(orders["status"])
    assert numbers(shown["short"]).tolist() == list(orders["short"])
    assert numbers(shown["days_late"]) == pytest.approx(orders["days_late"] * (orders["status"] == "late"), abs=0.051)

    counts = {status: str(count) for status, count in orders["status"].value_counts().items()}
    assert figures(page) == counts | {"die_changes": str(runs["die_change"].sum())}
    assert len(counts) == 3

    hours = load.groupby("machine")["casting_min"].sum() / 60
    shown = table(page, "machines")
    assert numbers(shown["casting_hours"]) == pytest.approx(hours[shown["machine"]].to_numpy(), abs=0.051)

    stories = page.locator(".lane .run").evaluate_all("bars => bars.map(bar => bar.title)")
    assert numbers(pd.Series(stories).str.extract(r": ([\d,]+) shot")[0]).sum() == runs["shots"].sum()


def test_bars_stand_where_their_runs_do(visit, night):
    page = visit(night)
    lane = page.locator(".lane").nth(1)
    whole = lane.bounding_box()
    boxes = [bar.bounding_box() for bar in lane.locator("b").all()]
    edges = [(box["x"] - whole["x"], box["x"] + box["width"] - whole["x"]) for box in boxes]

    # M2, of 300 minutes: a die change to minute 10, casting to the end of S1, and 30 late shots in S2.
    assert np.array(edges) * 300 / whole["width"] == pytest.approx(np.array([[0, 10], [10, 100], [100, 130]]), abs=0.5)
    assert lane.locator(".behind.make_up").get_attribute("title").startswith("B: 30 shots")


def test_search_follows_a_product_an_order_or_a_word(visit, night):
    page = visit(night)

    page.fill("#search", "a")  # the product, and not every cell with an a in it
    assert list(table(page, "orders")["order"]) == ["O1", "O4"]
    assert lanes(page) == ["M1"]
    assert page.locator(".lane .run:visible:not(.faded)").all_inner_texts() == ["A"]
    assert page.inner_text("#behind .more").strip() == "Nothing here matches the filters."

    page.fill("#search", "O2")
    assert list(table(page, "orders")["order"]) == ["O2"]
    assert list(table(page, "runs")["product"]) == ["B", "B"]
    assert lanes(page) == ["M2"]

    page.fill("#search", "poros")
    assert list(table(page, "behind")["order"]) == ["O2"]

    page.click("text=Clear filters")
    assert (len(table(page, "runs")), lanes(page)) == (5, ["M1", "M2"])

    page.click(".lane .run[data-product='00123']")
    assert list(table(page, "orders")["order"]) == ["O3"]


def test_machine_status_and_week_filters(visit, fortnight):
    page = visit(fortnight)
    orders = fortnight.table("orders")

    page.select_option("#machine", "M1")  # it casts P5 to P9
    page.click("#statuses >> text=Late")
    page.click("#orders >> text=Show all")
    wanted = orders[orders["product"].isin([f"P{n}" for n in range(5, 10)]) & (orders["status"] == "late")]
    assert list(table(page, "orders")["order"]) == list(wanted["order"])
    assert set(table(page, "runs")["machine"]) == {"M1"}

    page.click("text=Mon 11 Jan to Sun 17 Jan")
    assert page.locator(".days th:visible").first.inner_text() == "Mon 11 Jan"
    assert lanes(page) == ["M1"]


def test_search_turns_to_the_week_in_which_a_product_is_cast(visit, tmp_path):
    page = visit(publish(tmp_path, tiny_plant(days=28), schedule(("S25", "M1", 1, "A", 10, 50))))

    page.fill("#search", "A")
    assert page.inner_text("#weeks [aria-pressed=true]") == "Mon 25 Jan to Sun 31 Jan"
    assert page.is_visible(".lane .run")


def test_long_tables_sort_by_value_and_open_in_steps(visit, fortnight):
    page = visit(fortnight)

    for _ in range(2):
        page.click("#runs th >> text='Shots'")
    assert numbers(table(page, "runs")["shots"]).tolist() == list(fortnight.table("schedule")["shots"].nlargest(8))
    for _ in range(2):
        page.click("#runs th >> text='Start'")
    assert table(page, "runs")["start"][0] == "Sun 17 Jan 16:00"

    page.click("#runs >> text=Show 200 more")
    assert page.inner_text("#runs .more span") == "208 of 252 shown."


def test_each_machines_list_prints_whole_on_its_own_page(visit, fortnight):
    page, runs = visit(fortnight), fortnight.table("schedule")["machine"].value_counts().sort_index()
    page.evaluate("window.print = () => dispatchEvent(new Event('beforeprint'))")
    page.click("#print-lists")
    page.emulate_media(media="print")
    lists = page.locator("#lists .listing").all()
    assert [one.locator("tbody tr:visible").count() for one in lists] == runs.tolist()
    assert lists[1].evaluate("list => getComputedStyle(list).breakBefore") == "page"

    page.evaluate("dispatchEvent(new Event('afterprint'))")
    page.select_option("#machine", runs.index[1], force=True)
    page.evaluate("print()")
    assert page.locator("tbody tr:visible").count() == runs.iloc[1]


def test_paper_and_a_browser_without_scripts_get_every_week(visit, fortnight):
    page = visit(fortnight)
    assert page.locator(".gantt:visible").count() == 1
    page.emulate_media(media="print")
    assert page.locator(".gantt:visible").count() == 2
    assert not page.is_visible("nav")

    page = visit(fortnight, java_script_enabled=False)
    assert page.locator(".gantt:visible").count() == 2
    assert page.locator("#runs tbody tr").last.is_visible()


def test_names_stay_text(visit, tmp_path):
    page = visit(awkward_run(tmp_path)[1])

    assert page.title() == f"Plan for {SCRIPT}, Mon 4 Jan"
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
    assert list(table(page, "runs")["product"].unique()) == [FORMULA, SCRIPT, QUOTES]
    assert page.inner_text(".warnings") == SCRIPT

    page.select_option("#machine", SCRIPT)
    page.locator(".lane .run:visible").first.click()
    assert page.inner_text("#filtered").startswith(f"Showing only “{SCRIPT}” on machine {SCRIPT}.")
    assert list(table(page, "orders")["order"]) == ["O2"]


def test_a_machining_study_is_shown_with_its_chart(visit, tmp_path, monkeypatch):
    run = publish(tmp_path, *shop())
    chart = tmp_path / "chart.png"
    imsave(chart, np.zeros((290, 900)))
    study = (SCRIPT, QUOTES, pd.DataFrame({SCRIPT: [FORMULA], "Minutes": [1234.5]}), chart.read_bytes())
    monkeypatch.setattr("meltplan.reports.machining.page_sections", lambda run: [study])
    page = visit(run)

    assert page.locator("#machining :is(h3, .lead)").all_inner_texts() == [SCRIPT, QUOTES]
    assert table(page, "machining-1").to_dict("records") == [{SCRIPT: FORMULA, "Minutes": "1,234.5"}]
    assert page.locator("#machining img").evaluate("image => image.naturalWidth") == 900


def test_a_plant_with_nothing_to_do(visit, tmp_path):
    page = visit(publish(tmp_path, tiny_plant(), schedule()))

    assert page.inner_text("h1") == "No order falls due in these shifts"
    assert page.locator("nav a").all_inner_texts() == ["Action", "Schedule", "Load", "Orders"]
    page.fill("#search", "m1")
    assert lanes(page) == ["M1"]


def test_every_row_that_was_set_aside_is_listed_first_and_once(visit, tmp_path):
    aside = [f"Set aside: orders.csv, row {row}: {SCRIPT} is not in products." for row in range(2, 9)]
    page = visit(publish(tmp_path, *shop(), set_aside=aside, warnings=[*aside, "The orders are stale."]))

    assert page.locator("#action .warnings li").all_inner_texts() == [*aside, "The orders are stale."]


def test_a_replay_tells_what_happened(visit, tmp_path):
    page = visit(publish(tmp_path, *shop(), kind="replay", tables=night_tables(), summary={"overruns": 5}))

    assert page.inner_text("h1") == "1 order was late, and 1 short"
    assert figures(page)["overruns"] == "5"
    assert list(table(page, "defects")["record"]) == ["D1", "D2"]
    assert "Needs action today" not in page.inner_text("main")


def test_a_page_left_open_says_when_its_plan_has_grown_stale(visit, night):
    page, made = visit(night), pd.Timestamp(night.manifest["created"])
    page.clock.install(time=made + pd.Timedelta(hours=29))
    page.reload()
    assert page.locator("#stale").is_hidden()
    page.clock.fast_forward("02:00:00")
    assert "This plan is stale: it was made 31 hours ago" in page.locator("#stale").inner_text()
