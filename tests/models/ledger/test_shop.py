"""The books against a shop's true ones. `shop.py` says how to run it for longer."""

import pytest

from tests.models.ledger import shop

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(1, 9))
def test_stock_orders_and_die_counts_are_true_or_a_warning_names_the_doubt(seed):
    assert sum(map(bool, shop.Shop(seed).live())) < shop.NIGHTS / 4


def test_so_they_are_when_overlapping_exports_go_through_the_reader(tmp_path, monkeypatch):
    monkeypatch.setattr(shop, "NIGHTS", 6)
    assert not any(shop.Shop(3, tmp_path).live())
