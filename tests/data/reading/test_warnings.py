"""What could change the plan draws a warning, and the line of plant.toml in each warning ends it."""

import re
from datetime import date

import pytest

from tests.exports import WEEKLY, read_alone, read_weekly, save, xlsx

ORDERS = [["order", "product", "quantity", "due"], ["SO1", "COVER", 10, date(2027, 1, 8)]]
LOG = "date,shift,machine,product,{}\n2027-01-04,day,DC1,COVER,{}\n"


def products(header, value):
    return {"products.csv": f"product,cycle_min,setup_min,{header}\nCOVER,1,60,{value}\nHUB,1,60,{value}\n"}


def orders(header, first, second):
    lines = f"SO1,COVER,100,2027-01-08,{first}\nSO2,HUB,50,2027-01-08,{second}\n"
    return {"orders.csv": f"order,product,Qty,due,{header}\n{lines}"}


def log(name, header, row):
    return {f"{name}.csv": LOG.format(header, row)}


def hide_products(book):
    book.worksheets()[1].hide()


SWAPPED = [
    ["SO1", "COVER", 10, date(2027, 7, 1)],
    ["SO2", "HUB", 1, date(2027, 12, 1)],
    ["SO3", "HUB", 1, "13/01/2027"],
]
PRODUCTS = [["product", "Cycle time (min)", "setup_min"], ["COVER", 25, 60], ["HUB", 22, 60]]
# These show in one table alone, which is quicker to read than a plant.
OF_ONE_TABLE = {
    **{f"'{title}' was not read": products(title, 4) for title in ("Cav", "Impressions", "Pcs/Shot", "Current Stock")},
    "'Rejection %' was not read": products("Rejection %", 4),
    **{f"'{title}' was not": orders(title, 0, 20) for title in ("Sent Qty", "Deliver remainder", "Spedito")},
    "'Line status' was not read": orders("Line status", "Open order", "Invoiced"),
    "'Phase' was not read": orders("Phase", "open", "cancelled"),
    "'On hold' was not read": orders("On hold", "N", "Y"),
    "'Order Qty' was read": orders("Order Qty", 120, 70),
    "'Order Qty' and 'Qty' both": {"orders.csv": ",,Order,Stock,\norder,product,Qty,Qty,due\nA,HUB,70,5,2027-01-08\n"},
    "read as delivered and open": orders("Pending,Z", "0,100", "30,20"),
    "is not 'Open Qty' in row 3": orders("Delivered,Open Qty", "10,90", "20,0"),
    "not firm": orders("Status", "open", "On Hold"),
    "'Backlog' is no date": {"orders.csv": "product,Backlog,2027-01-08\nHUB,7,20\n"},
    "an earlier row for this product": {"orders.csv": "product,2027-01-08\nHUB,20\nHUB,30\n"},
    "2027-07-01 may mean 2027-01-07": {"orders.xlsx": xlsx({"S": [ORDERS[0], *SWAPPED]})},
    "the row is hidden": {
        "orders.xlsx": xlsx({"S": ORDERS}, lambda book: book.worksheets()[0].set_row(1, options={"hidden": True}))
    },
    "'Offen' and 'Erledigt' were added": {"orders.xlsx": xlsx({"Offen": ORDERS, "Erledigt": ORDERS[:1]})},
    "not in use": {"orders.xlsx": xlsx({"Open": ORDERS, "Closed": ORDERS})},
    "each row counts one piece": log("defects", "reason", "flash"),
    "'Weld Line' was taken to count": log("defects", "Flash,Weld Line", "1,0"),
    "taken for the pieces cast": log("defects", "Qty,Flash,Crack", "400,1,2"),
    "do not add up to 'Total'": log("defects", "Flash,Crack,Total", "1,4,8"),
    "may be a measurement": log("defects", "Flash,Leak pressure", "1,5"),
    "left out as a subtotal": {
        "defects.csv": "date,product,reason,quantity\n"
        + "".join(f"2027-01-04,HUB,{row}\n" for row in ("flash,4", "crack,6", ",10"))
    },
    "is not the sum of its rows": {
        "defects.csv": "date,product,reason,quantity\n2027-01-04,HUB,flash,4\n2027-01-04,HUB,Total,9\n"
    },
    "may be a subtotal": {
        "defects.csv": "date,product,reason,quantity\n"
        + "".join(f"2027-01-04,HUB,{row}\n" for row in ("flash,4", "crack,6", "Yhteensä,10"))
    },
    "beside 'Scrap %' it may be all": log("defects", "Qty,Scrap %", "400,3"),
}
WARNINGS = OF_ONE_TABLE | {
    "it is hidden, but was read": {
        "products": None,
        "master.xlsx": xlsx({"Notes": [["x"]], "Products": PRODUCTS}, hide_products),
    },
    "master.xlsx [Costing]: it was not read": {
        "products": None,
        "master.xlsx": xlsx({"Products": PRODUCTS, "Costing": [["a", "b"], [1, 2]]}),
    },
    "assumed to replace": {"orders 2027-01-03.csv": ORDERS, "orders 2027-01-04.csv": ORDERS},
    "counted once": {"orders.csv": ORDERS, "orders_2.csv": ORDERS},
    "it has no orders": {"orders.csv": ORDERS[:1]},
    "the start of its day": {"orders.csv": "order,product,quantity,due\nA,HUB,1,2027-01-08 00:00\n"},
    "far from the shifts": {"orders.csv": "order,product,quantity,due\nA,HUB,1,2037-01-08\n"},
    "lasts 20.5 hours": {"pattern.csv": "days,shift,start,end\nMon-Fri,day,8:00,4:30\n"},
    "looks like seconds": {"products.csv": WEEKLY["products"].replace(",1,60", ",25,60")},
    "names no unit": {"products.csv": WEEKLY["products"].replace("cycle_min", "Cycle")},
    "has no marks": {"routings.csv": "product,DC1,DC2\nCOVER,x,0.8\nHUB,x,0.7\n"},
    "'Rejection' was not read as defects": log("production", "shots,Rejection", "400,3"),
    "may count shots or pieces": log("production", "Shots (pcs)", 400),
    "has time for 720": log("production", "shots", 10_400),
    "502 bad pieces, but only 6 were cast": log("production", "shots", 3) | log("defects", "quantity", 502),
    "it has no orders, and was assumed": {"orders 2027-01-03.csv": ORDERS, "orders 2027-01-04.csv": ORDERS[:1]},
    "inventory.csv: it was not read": {"inventory.csv": "alloy,kg\nA380,500\n"},
    "after midnight": {
        "defects.csv": "date,time,shift,product,quantity\n2027-01-05,02:00,night,HUB,1\n",
    },
    "waiting for step '2'": {"stock.csv": "product,quantity,step\nHUB,5,2\n"},
    "'SCREW' is not in products": {"stock.csv": "product,quantity\nSCREW,5\n"},
    "less than 0": {"stock.csv": "product,quantity\nHUB,-5\n"},
    "no row for 'COVER'": products("stock", 9) | {"stock.csv": "product,quantity\nHUB,5\n"},
}
LINE = r'[\w.]+(?:\."[^"]*")? = (?:\[.*?\](?=[., ])|"[^"]*"|[0-9]+)'


def advice(warning, table):
    """What a user would write in plant.toml."""
    if accepted := re.search(r'add (".*") to the list accept', warning):
        return f"accept = [{accepted[1]}]"
    if section := re.search(rf"Under (\S+) in plant.toml, write ({LINE})", warning):
        return f"{section[1]}\n{section[2]}"
    return ("" if "top" in warning else f"[tables.{table}]\n") + re.search(LINE, warning)[0]


@pytest.mark.parametrize("said", WARNINGS)
def test_each_warning_ends_when_its_advice_is_followed(tmp_path, said):
    files = WARNINGS[said]
    name, table = next(iter(files)), next(iter(files)).partition(".")[0]

    def warnings(toml):
        if said not in OF_ONE_TABLE:
            return read_weekly(tmp_path, files, toml).warnings
        save(tmp_path / "plant.toml", toml)
        return read_alone(tmp_path, table, files[name], name).warnings

    [warning] = warnings("")
    assert said in warning
    assert warnings(advice(warning, table)) == ()


@pytest.mark.parametrize("ignored", ["Costing", "master.xlsx [Costing]", "*Costing*"])
def test_a_stated_unit_and_an_ignored_sheet_draw_no_warning(tmp_path, ignored):
    files = WARNINGS["master.xlsx [Costing]: it was not read"]
    assert read_weekly(tmp_path, files, f"ignore = ['{ignored}']").warnings == ()


def test_columns_that_cannot_change_the_plan_draw_none(tmp_path):
    header = "Line,Customer,Unit price,Amount,Stock Qty,Discount,Ship to,Delivery note,Balance amount"
    files = orders(header, "1,ACME,2.5,250,100,0,Leeds,DN-1,20", "2,ACME,3,150,50,0,York,,0")
    assert read_weekly(tmp_path, files | products("Safety Stock", 50)).warnings == ()
