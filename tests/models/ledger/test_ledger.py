"""Random nights of logs, deliveries and edits, against a plain model of stock."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from meltplan.models.ledger import closing
from tests.nights import changed, defect, night, order
from tests.plants import tiny_plant

OPENING = {"A": 30, "B": 0}


class Shop:
    """What really happens, in plain counts, and the files in which a plant would write it down."""

    def __init__(self, seed, days):
        self.random, self.days = np.random.default_rng(seed), days
        # "replan" expects the learnt scrap of a shift with no report, which a plain count cannot know.
        self.recovery, self.reported = ("replan", 1.0) if seed % 2 else ("residue", 0.6)
        self.cavities, self.log, self.defects = {"A": 1, "B": 2}, {}, []
        self.orders = [order(name, 90, due, f"{name}{due}", delivered=0) for name in "AB" for due in (2, 4, days)]
        self.pieces, self.cavities_then, self.sent = {}, {}, Counter()

    def plant(self):
        products = [
            {"product": name, "cycle_min": 1, "setup_min": 10, "stock": OPENING[name], "cavities": cavities}
            for name, cavities in self.cavities.items()
        ]
        log = [
            {"shift": shift, "machine": "M1", "product": name, "shots": shots}
            for shift, report in self.log.items()
            for name, shots in report.items()
        ]
        settings = {"iterations": 1000, "stock_basis": "opening", "recovery": self.recovery}
        plant = tiny_plant(days=self.days, products=products, orders=self.orders, settings=settings)
        return changed(plant, production=log, defects=self.defects)

    @property
    def stock(self):
        scrap = Counter()
        for row in self.defects:
            scrap[row["product"]] += row["quantity"]
        cast = sum((Counter(pieces) for pieces in self.pieces.values()), Counter())
        return {name: OPENING[name] + cast[name] - scrap[name] - self.sent[name] for name in OPENING}

    def work(self, shift, planned):
        """An unreported shift goes as planned."""
        shots = {name: count for (when, name), count in planned.items() if when == shift}
        self.cavities_then[shift] = dict(self.cavities)
        if shots and self.chance(self.reported):
            shots = self.log[shift] = {name: int(count * self.random.uniform(0.7, 1)) for name, count in shots.items()}
        self.count(shift, shots)
        for name, pieces in self.pieces[shift].items():
            if pieces > 20 and self.chance(0.4):
                self.defects.append(defect(shift, name, int(self.random.integers(1, 10))))

    def count(self, shift, shots):
        self.pieces[shift] = {name: count * self.cavities_then[shift][name] for name, count in shots.items()}

    def correct_a_report(self):
        if recent := list(self.log)[-2:]:
            shift = self.random.choice(recent)
            self.log[shift] = {name: shots + 3 for name, shots in self.log[shift].items()}
            self.count(shift, self.log[shift])

    def deliver(self):
        for line in self.orders:
            pieces = min(line["quantity"] - line["delivered"], self.stock[line["product"]])
            if pieces > 0 and self.chance(0.5):
                line["delivered"] += pieces
                self.sent[line["product"]] += pieces

    def purge_what_was_sent(self):
        self.orders = [line for line in self.orders if line["delivered"] < line["quantity"]]

    def take_an_order(self):
        name, due = str(self.random.choice(["A", "B"])), int(self.random.integers(3, self.days))
        self.orders.append(order(name, 60, due, f"N{self.random.integers(10**6)}", delivered=0))

    def change_cavities(self):
        self.cavities["B"] = int(self.random.integers(1, 4))

    def chance(self, share):
        return self.random.random() < share


def live(shop):
    """Yields each night but the first."""
    last = night(shop.plant(), 0)
    for day in range(1, shop.days):
        if shop.chance(0.3):
            shop.purge_what_was_sent()  # last night saw them sent
        shop.work(f"S{day}", last.shots)
        for event in (shop.correct_a_report, shop.deliver, shop.take_an_order, shop.change_cavities):
            if shop.chance(0.5):
                event()
        last = night(shop.plant(), day, last)
        yield last


def stock_of(tonight):
    return tonight.state.plant.products.set_index("product")["stock"].to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_each_night_has_the_stock_that_the_shop_has(seed):
    shop = Shop(seed, days=6)
    for tonight in live(shop):
        assert stock_of(tonight) == pytest.approx(shop.stock)


@pytest.mark.slow
def test_old_shifts_are_closed_into_totals_and_the_stock_stays_right(monkeypatch):
    monkeypatch.setattr(closing, "MEMORY", pd.Timedelta(days=3))
    shop = Shop(1, days=8)
    shop.correct_a_report = lambda: None  # a closed shift can no longer be corrected
    for tonight in live(shop):
        assert stock_of(tonight) == pytest.approx(shop.stock)
        assert tonight.memory.cast["shift"].nunique() <= 3
    assert len(tonight.memory.closed)


def test_a_dies_shot_count_follows_the_log_and_starts_again_at_its_service():
    die = {"die": "D", "cycle_min": 1, "setup_min": 10, "service_shots": 200, "shots_since_service": 30}
    products = [{"product": "A", "die": "D", "cycle_min": 1, "setup_min": 10}]
    plant = tiny_plant(
        days=4, products=products, dies=[die], orders=[order("A", 340, 4)], settings={"iterations": 5000}
    )
    last, counts, log = night(plant, 0), [], []
    for day in (1, 2, 3):
        log.append({"shift": f"S{day}", "machine": "M1", "product": "A", "shots": last.shots[f"S{day}", "A"] - 5})
        serviced = last.schedule.query(f"shift == 'S{day}'")["serviced"].any()
        counts.append((0 if serviced else counts[-1] if counts else 30) + log[-1]["shots"])
        last = night(changed(plant, production=log), day, last)
        assert last.state.plant.dies["shots_since_service"].item() == counts[-1] <= 200
    assert counts != sorted(counts)


@pytest.mark.parametrize(("delivered", "stock"), [(70, 80), (130, 20), (150, 0), (190, 50)])
def test_a_first_night_takes_deliveries_from_the_opening_stock_if_that_explains_them(delivered, stock):
    """50 opened and 100 were cast. 190 cannot all have gone since, so only the 100 are taken to have."""
    products = [{"product": "A", "cycle_min": 1, "setup_min": 10, "stock": 50}]
    log = [{"shift": "S1", "machine": "M1", "product": "A", "shots": 100}]
    plant = tiny_plant(products=products, production=log, orders=[order("A", 200, 1, delivered=delivered)])
    assert stock_of(night(plant, 1)) == {"A": stock}


@pytest.mark.parametrize(("finds", "learns"), [(4, False), (5, True)])
def test_a_mishap_is_made_up_and_only_repeated_scrap_is_planned_for(finds, learns):
    log = [{"shift": f"S{n + 1}", "machine": "M1", "product": "A", "shots": 100} for n in range(5)]
    defects = [defect(f"S{n + 1}", "A", 10) for n in range(finds)]
    plant = tiny_plant(days=8, production=log, defects=defects, orders=[order("A", 600, 8)])
    tonight = night(plant.with_settings(iterations=2000), 5)
    assert (tonight.totals["A"] > 100 + 10 * finds, "spare pieces" in tonight.notes) == (learns, learns)
