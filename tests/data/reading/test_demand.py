"""Releases, shipments, agreements, forecasts and alloys, and what must hold between them."""

import os
import time
from datetime import datetime

import pandas as pd
import pytest

from meltplan.data.reading import read_plant
from meltplan.tasks.ingest import Inputs
from tests.exports import faults_of, read_alone, read_weekly

RELEASES = "product,customer,issued,received,due,quantity\n"
FIRST = RELEASES + "COVER,Acme,2027-01-04,1000,2027-01-08,400\nCOVER,Acme,2027-01-04,,2027-01-15,0\n"
SHIPMENTS = "date,product,quantity,customer,order\n"
FORECASTS = "product,start,end,quantity\n"


def read(folder, toml="", **files):
    return read_weekly(folder, {"orders.csv": None} | {f"{name}.csv": text for name, text in files.items()}, toml)


def test_a_supplier_needs_no_orders_and_each_fact_counts_once(tmp_path):
    reading = read(
        tmp_path,
        'accept = ["repeated rows", "corrections"]',
        releases_1=FIRST + "HUB,Acme,2027-01-04,,2027-01-08,70\nHUB,Acme,2027-01-04,,2027-01-15,80\n",
        releases_2=FIRST + "HUB,ACME,2027-01-04,,2027-01-11,90\nCOVER,Acme,2027-01-05,1200,2027-01-08,200\n",
        shipments_1=SHIPMENTS + "2027-01-04,COVER,100,,\n" * 2,
        shipments_2=SHIPMENTS + "2027-01-04,COVER,100,,\n" * 2 + "2027-01-05,COVER,30,acme,\n",
        agreements="product,customer,pack\nCOVER,a cme,50\n",
        forecasts=FORECASTS,
    )
    releases, shipments = reading.plant.releases.fillna({"received": -1}), reading.plant.shipments
    assert releases[["product", "quantity", "received"]].to_numpy().tolist() == [
        ["COVER", 400, 1000],
        ["COVER", 0, 1000],
        ["HUB", 90, -1],
        ["COVER", 200, 1200],
    ]
    assert shipments["quantity"].tolist() == [100, 100, 30]
    assert {*releases["customer"], *shipments["customer"], *reading.plant.agreements["customer"]} == {"Acme"}
    assert reading.warnings == ()


def test_faults_of_demand_are_told_together_where_they_stand(tmp_path):
    faults = faults_of(
        read,
        tmp_path,
        products="product,cycle_min,setup_min,alloy\nCOVER,1,60,A380\nHUB,1,60,A380\nLID,1,60,A380\nCAP,1,60,A380\n",
        releases=FIRST
        + "COVER,Acme,2027-01-04,1100,2027-01-22,5\n"  # row 4: another figure received
        + "COVER,Acme GmbH,2027-01-05,,2027-01-22,5\n"
        + "LID,Acme,2027-01-04,,2027-01-22,5\n"  # no routing
        + "HUB,Bolt,2027-01-04,,2027-01-22,5\nHUB,,2027-01-05,,2027-01-22,5\n",
        shipments=SHIPMENTS + "2027-01-05,COVER,30,,SO1\n2027-01-05,COVER,30,,\n",
        forecasts=FORECASTS
        + "HUB,2027-02-01,2027-03-31,9\nHUB,2027-02-08,2027-02-14,9\nHUB,2027-03-31,2027-04-30,9\n"
        + "HUB,2027-06-02,2027-06-01,9\nCAP,2027-02-01,2027-02-01,9\n",
        alloys="alloy,returns_share\na380,40\nA360,40%\n",
    )
    assert [(fault.file, fault.row, fault.column) for fault in faults] == [
        ("alloys.csv", 2, "returns_share"),
        ("alloys.csv", 3, "alloy"),
        ("forecasts.csv", 3, "start"),
        ("forecasts.csv", 4, "start"),
        ("forecasts.csv", 5, "end"),
        ("forecasts.csv", 6, "product"),
        ("releases.csv", 4, "received"),
        ("releases.csv", 5, "customer"),
        ("releases.csv", 6, "product"),
        ("releases.csv", 8, "customer"),
        ("shipments.csv", 3, "customer"),
    ]


def test_a_slip_in_a_customers_name_is_doubted_but_its_numbered_plants_are_not(tmp_path):
    lines = "".join(f"COVER,{name},2027-01-04,,2027-01-08,5\n" for name in ("Northgate 1", "Northgate 2", "Nortgate 1"))
    (warning,) = read(tmp_path, releases=RELEASES + lines).warnings
    assert "'Nortgate 1' and 'Northgate 1' would be two customers" in warning


def test_a_faulty_line_of_a_release_can_be_set_aside(tmp_path):
    reading = read(tmp_path, "set_aside_rows = 1", releases=FIRST + "NUT,Acme,2027-01-04,,2027-01-08,5\n")
    assert len(reading.plant.releases) == 2
    assert "'NUT' is not in products" in reading.set_aside[0]


@pytest.mark.parametrize(("days", "stale"), [(6, ["shipments"]), (11, ["releases", "shipments"])])
def test_weekly_releases_grow_stale_a_week_later_than_the_nightly_exports(tmp_path, days, stale):
    read(tmp_path, releases=FIRST, shipments=SHIPMENTS, orders="order,product,quantity,due\n")
    for file in tmp_path.iterdir():
        os.utime(file, (0, time.time() - days * 24 * 3600))
    inputs = Inputs(tmp_path, None, read_plant(tmp_path), datetime.now(), None, None)
    assert [warning.split()[1] for warning in inputs.warnings] == stale


@pytest.mark.parametrize(
    ("header", "cells", "placed"),
    [
        ("Created On,Customer", "2027-01-02,Acme", pd.Timestamp("2027-01-02")),
        ("Order Date,Customer No", "2027-01-02,Acme", None),
        ("Placed,Customer,Customer", "by phone,Acme,17", None),
        ("placed,Customer,Customer Name", "01/02/2027,Acme,Acme Motors", None),
    ],
)
def test_orders_are_never_refused_for_their_customer_or_when_they_were_placed(tmp_path, header, cells, placed):
    study = read_alone(tmp_path, "orders", f"order,product,quantity,due,{header}\nSO1,HUB,5,2027-01-08,{cells}\n")
    (line,) = study.tables["orders"].to_dict("records")
    assert (line["customer"], study.warnings) == ("Acme", ())
    assert line["placed"] == placed if placed else pd.isna(line["placed"])
