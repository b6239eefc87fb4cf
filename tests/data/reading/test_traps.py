"""Random clean tables with random traps: the totals come out right, or a message names the trap."""

import random
from datetime import date, datetime, timedelta

import pytest

from meltplan.models.errors import InputError
from tests.exports import read_weekly, totals, xlsx

CAVITIES = {"COVER": 2, "HUB": 1}
RUNS = [
    (date(2027, 1, day), shift, machine, product)
    for day in (4, 5)
    for shift in ("day", "night")
    for machine, product in (("DC1", "COVER"), ("DC2", "HUB"))
]


class Export:
    """A table as columns, and the words by which a message would name the traps that it has been given."""

    def __init__(self, name, rng, **columns):
        self.name, self.rng, self.columns = name, rng, columns
        self.names, self.subtotal, self.others, self.sheets = [], None, {}, {}

    def add(self, titles, cells):
        title = self.rng.choice(titles)
        self.columns[title] = list(cells)
        self.names.append(repr(title))

    def files(self):
        header = self.rng.sample([*self.columns], len(self.columns))
        rows = [dict(zip(self.columns, cells, strict=True)) for cells in zip(*self.columns.values(), strict=True)]
        grid = [header, *([row.get(title) for title in header] for row in (self.subtotal or list)(rows))]
        if self.sheets or self.rng.random() < 0.3:
            return {f"{self.name}.xlsx": xlsx({"Sheet1": grid, **self.sheets}), **self.others}
        return {f"{self.name}.csv": grid, **self.others}


def order_book(rng):
    ordered = [rng.randrange(1, 40) * rng.choice([1, 50]) + 10 for _ in range(rng.randint(2, 9))]
    sent = [rng.choice([0, pieces, rng.randrange(pieces)]) for pieces in ordered]
    sent[0], left = ordered[0], [pieces - done for pieces, done in zip(ordered, [ordered[0], *sent[1:]], strict=True)]
    book = Export(
        "orders",
        rng,
        order=[f"SO{n}" for n in range(len(ordered))],
        product=[rng.choice([*CAVITIES]) for _ in ordered],
        due=[date(2027, 1, rng.randint(7, 15)) for _ in ordered],
    )
    book.columns[rng.choice(["quantity", "Qty", "Order Qty"])] = ordered
    form = rng.choice(["delivered", "open", "both", "status"])
    if form in ("delivered", "both"):
        book.add(["delivered", "Completed", "Dispatched Qty", "Geliefert", "Spedito", "LFIMG"], sent)
    if form in ("open", "both"):
        book.add(["Open Qty", "Pending", "Deliver remainder", "Offen", "Residuo", "OLFMNG"], left)
    if form == "status":
        book.add(["status", "Line status", "Zustand"], ["open" if pieces else "closed" for pieces in left])
        left = [pieces if rest else 0 for pieces, rest in zip(ordered, left, strict=True)]
    if form in ("delivered", "open") and not any(left):
        return order_book(rng)  # a second column that only repeats the first, or is all 0, shows nothing
    stale = [["order", "product", "quantity", "due"], *([order, "HUB", 7, date(2027, 1, 7)] for order in "XY")]
    match rng.choice(["", "", "sheet", "export"]):
        case "sheet":
            title = rng.choice(["Closed", "Cancelled 2026", "Erledigt"])
            book.sheets[title] = stale
            book.names += [title]
        case "export":
            lines = zip(book.columns["order"], book.columns["product"], strict=True)
            book.others["orders 31.12.2026.csv"] = stale + [[*line, 999, date(2027, 1, 7)] for line in lines]
            book.name += " 04.01.2027"
    return book, sum(left)


def shift_report(rng):
    runs = sorted(rng.sample(RUNS, rng.randint(3, 8)), key=RUNS.index)
    shots = [rng.randint(150, 700) for _ in runs]
    report = Export(
        "production", rng, **dict(zip(["date", "shift", "machine", "product"], zip(*runs, strict=True), strict=True))
    )
    match rng.choice(["shots", "pieces", "counter"]):
        case "shots":
            report.add(["shots", "Shot Count"], shots)
        case "pieces":
            pieces = [count * CAVITIES[run[3]] for count, run in zip(shots, runs, strict=True)]
            report.add(["pieces", "Produced (pcs)", "Qty", "Output", "Shots (pcs)"], pieces)
        case "counter":
            start = rng.randint(5000, 90_000)
            readings = [
                sum(c for c, r in zip(shots[: n + 1], runs, strict=False) if r[2] == run[2])
                for n, run in enumerate(runs)
            ]
            report.add(["shots", "Shot Count", "Total shots"], [start + reading for reading in readings])
            report.names.append("counter")
    return report, sum(shots)


def scrap_report(rng):
    runs = sorted(rng.sample(RUNS, rng.randint(3, 8)), key=RUNS.index)
    reasons = [
        "Porosity",
        *rng.sample(["Short Shot", "Die Soldering", "Weld Line", "Kaltlauf", "Low pressure fill"], 2),
    ]
    counts = {reason: [rng.choice([0, rng.randint(1, 9)]) + (n == 0) for n in range(len(runs))] for reason in reasons}
    if by_column := rng.random() < 0.5:
        rows = runs
    else:
        rows = [
            (*run, reason, counts[reason][n]) for n, run in enumerate(runs) for reason in reasons if counts[reason][n]
        ]
    keys = ["date", "shift", "machine", "product", "reason"]
    report = Export("defects", rng, **dict(zip(keys, zip(*rows, strict=True), strict=False)))
    if by_column:
        for reason in reasons:
            report.add([reason], counts[reason])
        bad = [sum(row) for row in zip(*counts.values(), strict=True)]
        if rng.random() < 0.3:
            report.add(["Total", "Alle"], bad)
    else:
        bad = [row[-1] for row in rows]
        report.add(["Scrap Qty", "Rejected", "NG", "Bad parts"], bad)
        if rng.random() < 0.4:
            report.add(["Defect", "Defect No"], [f"D{reasons.index(row[4])}" for row in rows])
            report.names.append("number")
        elif rng.random() < 0.7:
            report.subtotal = with_subtotals(
                report.names[0].strip("'"), rng.choice(["Total", "Subtotal", "Totale", "All", None])
            )
            report.names.append("total")
    if rng.random() < 0.4 and not report.subtotal:
        report.add(["Qty", "quantity", "count"], [pieces + rng.randint(200, 900) for pieces in bad])
    if rng.random() < 0.4:
        report.add(["Downtime", "Stop (min)", "Wait minutes"], [rng.choice([0, 15, 40]) for _ in bad])
    if rng.random() < 0.4:
        report.add(["Vacuum", "Velocity_1"], [rng.choice([0, 0.25, 2.17]) + 0.5 * (n == 0) for n in range(len(bad))])
    return report, sum(bad)


def with_subtotals(amount, label):
    def add(rows):
        for run in RUNS:
            if own := [row for row in rows if (row["date"], row["shift"], row["machine"], row["product"]) == run]:
                yield from own
                yield {**own[0], "reason": label, amount: sum(row[amount] for row in own)}

    return add


def shot_log(rng):
    results = [rng.choice(["OK", "OK", "NG"]) for _ in range(rng.randint(3, 30))]
    runs = [rng.choice(RUNS[:2]) for _ in results]
    times = [datetime(2027, 1, 4, 9) + timedelta(minutes=n) for n in range(len(results))]
    log = Export("shots", rng, time=times, machine=[r[2] for r in runs], product=[r[3] for r in runs], result=results)
    start, step = rng.choice([1, 501, 88_000]), rng.choice([1, 1, 5])
    own_counters = rng.random() < 0.5 and len(results) > 8
    numbers = [runs[:n].count(run) if own_counters else n for n, run in enumerate(runs)]
    log.add(["count", "Shot Count", "Cycles", "Qty"], [start + step * number for number in numbers])
    bad = sum(CAVITIES[run[3]] for run, result in zip(runs, results, strict=True) if result == "NG")
    return log, len(results), bad


def outcome(folder, seed):
    """Whether the totals were "right", or the trap was "named". Anything else fails."""
    rng = random.Random(seed)
    right = [1000, 0, 0]
    if seed % 4 == 3:
        export, right[1], right[2] = shot_log(rng)
    else:
        export, right[seed % 4] = (order_book, shift_report, scrap_report)[seed % 4](rng)
    try:
        reading = read_weekly(folder, export.files())
    except InputError as error:
        said = str(error)
    else:
        if totals(reading) == tuple(right):
            return "right"
        said = " ".join(reading.warnings)
    assert any(name in said for name in export.names), f"seed {seed}: {export.columns} gave {said!r}"
    return "named"


@pytest.mark.slow
@pytest.mark.parametrize("kind", range(4), ids=["orders", "production", "defects", "shots"])
def test_a_trap_is_never_misread_in_silence(tmp_path, kind):
    outcomes = [outcome(tmp_path / str(seed), seed) for seed in range(kind, 80, 4)]
    assert outcomes.count("right") >= 5  # refusing everything would be no reading
