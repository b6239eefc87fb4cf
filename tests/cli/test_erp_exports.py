"""One small plant as four ERPs export it, from `init --from` to its plan. The figures are invented.

RAW is cast on DC1 in 1.2 minutes after a set-up of 90, from ingot. HUB is milled from one RAW and two BUSH in 3 minutes
after a set-up of 30. 100 HUB are in stock and 40 on hold, and orders want 480 and 150 more.
"""

# ruff: noqa: E501
import pytest

from meltplan import solve, verify
from meltplan.data.onboarding import map_exports
from meltplan.data.reading import read_plant
from tests.exports import read_weekly, save, totals

SAP = {
    "MM60.csv": """Material;Plant;Material description;Material type;Material Group;Base Unit of Measure;Price;Currency
RAW;1000;Hub casting;HALB;01;PC;4,10;EUR
HUB;1000;Hub;FERT;01;PC;9,00;EUR
BUSH;1000;Bush;ROH;02;PC;0,20;EUR
ALSI9;1000;Ingot;ROH;03;KG;2,50;EUR""",
    "Routing.csv": """Material;Plant;Task List Type;Group Counter;Sequence;Activity;Work center;Operation short text;Base Quantity;Standard value unit;Standard Value;Standard value unit;Standard Value;Standard value unit;Standard Value
RAW;1000;N;1;0;0010;DC1;Die casting;100;H;1,5;MIN;120;MIN;60
HUB;1000;N;1;0;0010;CNC1;Milling;10;MIN;30;MIN;30;MIN;10""",
    "BOM.csv": """Material;Item Number;Component number;Object description;Comp. Qty (CUn);Component unit;Item category;Base quantity
RAW;0010;ALSI9;Ingot;140;KG;L;100
HUB;0010;RAW;Hub casting;100;PC;L;100
HUB;0020;BUSH;Bush;200;PC;L;100""",
    "MB52.csv": """Material;Plant;Storage Location;Batch;Base Unit of Measure;Unrestricted;Currency;Value Unrestricted;Transit and Transfer;Quality Inspection;Value in QualInsp.;Restricted-Use Stock;Blocked;Value BlockedStock;Returns
HUB;1000;0001;;PC;100;EUR;900,00;0;0;0,00;0;40;360,00;0
BUSH;1000;0002;;PC;5.000;EUR;1.000,00;0;0;0,00;0;0;0,00;0
ALSI9;1000;0002;;KG;800;EUR;2.000,00;0;0;0,00;0;0;0,00;0""",
    "VL06O.csv": "Delivery;Item;Material;Delivery Quantity;Act. Gds Mvmnt Date;Reference Document\n80;10;HUB;80;17.12.2026;4700",
    "VA05.csv": """Customer Reference (Header);Document Date;Sales Document Type;Sales Document;Sales Document Item;Sold-to Party;Sold-To Party Name;Material;Order Quantity (Item);Sales Unit;Confirmed Quantity (Item);Schedule line number;Delivery Date;Goods Issue Date;Reason for Rejection;Overall Status;Overall Status Description;Created On;Net Value (Item);Document Currency
P7;14.12.2026;OR;4711;10;10001;Ace;HUB;480;PC;480;1;15.01.2027;14.01.2027;;A;Not yet processed;14.12.2026;4.320,00;EUR
P7;14.12.2026;OR;4711;10;10001;Ace;HUB;480;PC;480;2;20.01.2027;19.01.2027;;A;Not yet processed;14.12.2026;4.320,00;EUR
P7;14.12.2026;OR;4711;20;10001;Ace;HUB;900;PC;0;1;18.01.2027;15.01.2027;02;A;Not yet processed;14.12.2026;8.100,00;EUR
P8;01.12.2026;OR;4700;10;10002;Bee;HUB;80;PC;80;1;18.12.2026;17.12.2026;;C;Completely processed;01.12.2026;720,00;EUR
P9;15.12.2026;OR;4712;10;10002;Bee;HUB;150;PC;150;1;19.01.2027;18.01.2027;;A;Not yet processed;15.12.2026;1.350,00;EUR""",
}
BUSINESS_CENTRAL = {
    "Items.csv": """No.,Description,Type,Inventory,Base Unit of Measure,Production BOM No.,Routing No.,Costing Method,Unit Cost
RAW,Hub casting,Inventory,0,PCS,B-10,R-10,Standard,4.1
HUB,Hub,Inventory,140,PCS,B-20,R-20,Standard,9
BUSH,Bush,Inventory,5000,PCS,,,FIFO,0.2
ALSI9,Ingot,Inventory,800,KG,,,FIFO,2.5""",
    "Routing Lines.csv": """Routing No.,Operation No.,Type,No.,Routing Link Code,Description,Setup Time,Setup Time Unit of Meas. Code,Run Time,Run Time Unit of Meas. Code,Wait Time,Move Time,Fixed Scrap Quantity,Scrap Factor %,Concurrent Capacities,Send-Ahead Quantity,Unit Cost per,Lot Size
R-10,10,Machine Center,DC1,,Cast,1.5,HOURS,1.2,MINUTES,0,0,0,0,1,0,1.1,0
R-20,10,Machine Center,CNC1,,Mill,30,MINUTES,30,MINUTES,0,0,0,0,1,0,0.8,10""",
    "Production BOM Lines.csv": """Production BOM No.,Type,No.,Description,Quantity per,Unit of Measure Code,Scrap %
B-10,Item,ALSI9,Ingot,1.4,KG,0
B-20,Item,RAW,Hub casting,1,PCS,0
B-20,Item,BUSH,Bush,2,PCS,0""",
    "Machine Centers.csv": "No.,Name,Work Center No.,Capacity\nDC1,Press,100,1\nCNC1,Mill,200,1",
    "Item Ledger Entries.csv": """Posting Date,Entry Type,Document No.,Item No.,Location Code,Quantity,Remaining Quantity,Entry No.
2026-12-01,Output,P1,HUB,MAIN,300,100,1
2026-12-09,Sale,S1,HUB,MAIN,-200,0,2
2026-12-10,Output,P2,HUB,QUARANTINE,40,40,3
2026-12-11,Purchase,E1,BUSH,MAIN,5000,5000,4""",
    "Sales Lines.csv": """Document Type,Document No.,Sell-to Customer No.,Sell-to Customer Name,Type,No.,Description,Location Code,Reserve,Quantity,Reserved Qty. (Base),Unit of Measure Code,Line Amount,Shipment Date,Outstanding Quantity
Order,1001,C1,Ace,Item,HUB,Hub,MAIN,Optional,15,100,BOX,5400,2027-01-15,12
Order,1001,C1,Ace,G/L Account,8110,Freight,,Never,1,0,,50,2027-01-15,1
Order,1001,C1,Ace,Comment,,Call before delivery,,Never,0,0,,0,,0
Quote,Q7,C2,Bee,Item,HUB,Hub,MAIN,Optional,900,0,PCS,8100,2027-01-18,900
Order,1002,C2,Bee,Item,HUB,Hub,MAIN,Optional,150,0,PCS,1350,2027-01-19,150""",
}
ERPNEXT = {
    "Item.csv": """ID,Item Code,Item Name,Item Group,Default Unit of Measure,Disabled
RAW,RAW,Hub casting,Sub Assemblies,Nos,0
HUB,HUB,Hub,Products,Nos,0
BUSH,BUSH,Bush,Raw Material,Nos,0
ALSI9,ALSI9,Ingot,Raw Material,Kg,0""",
    "BOM.csv": """ID,Item,Quantity,Item UOM,Is Active,Is Default,ID (Items),Item Code (Items),Qty (Items),UOM (Items),Rate (Items),Operation (Operations),Workstation (Operations),Operation Time  (Operations),Fixed Time (Operations),Batch Size (Operations),Sequence ID (Operations)
BOM-RAW-001,RAW,10,Nos,1,1,a1,ALSI9,14,Kg,2.5,Die Casting,DC1,12,0,1,0
BOM-HUB-001,HUB,1,Nos,0,0,a2,RAW,1,Nos,4.1,Milling,CNC1,5,0,1,0
,,,,,,a3,BUSH,4,Nos,0.2,,,,,,
BOM-HUB-002,HUB,1,Nos,1,1,a4,RAW,1,Nos,4.1,Milling,CNC1,12,0,4,0
,,,,,,a5,BUSH,2,Nos,0.2,,,,,,""",
    "Stock Balance.csv": """Item,Item Name,Item Group,Warehouse,Stock UOM,Balance Qty,Balance Value,Opening Qty,Opening Value,In Qty,In Value,Out Qty,Out Value,Valuation Rate,Reserved Stock,Company
HUB,Hub,Products,Finished Goods - AC,Nos,100,900,20,180,280,2520,200,1800,9,60,Acme
HUB,Hub,Products,Rejected - AC,Nos,40,360,0,0,40,360,0,0,9,0,Acme
BUSH,Bush,Raw Material,Stores - AC,Nos,5000,1000,5000,1000,0,0,0,0,0.2,0,Acme
ALSI9,Ingot,Raw Material,Stores - AC,Kg,800,2000,800,2000,0,0,0,0,2.5,0,Acme
Total,,,,,5940,4260,5820,3180,320,2880,200,1800,,60,""",
    "Sales Order Analysis.csv": """Date,Sales Order,Status,Customer,Item Code,Description,Qty,Delivered Qty,Qty to Deliver,Billed Qty,Qty to Bill,Amount,Billed Amount,Pending Amount,Amount Delivered,Delivery Date,Delay (in Days),Warehouse,Company
2026-12-14,SO-1,To Deliver and Bill,Ace,HUB,Hub,600,120,480,0,600,5400,0,5400,1080,2027-01-15,0,Finished Goods - AC,Acme
2026-12-15,SO-2,To Deliver,Bee,HUB,Hub,150,0,150,150,0,1350,1350,0,0,2027-01-19,0,Finished Goods - AC,Acme
2026-12-01,SO-0,Completed,Bee,HUB,Hub,80,80,0,80,0,720,720,0,720,2026-12-19,0,Finished Goods - AC,Acme
Total,,,,,,830,200,630,230,600,7470,2070,5400,1800,,,,""",
}
ODOO = {
    "Product (product.template).csv": """Internal Reference,Name,Product Type,Product Category,Sales Price,Cost,Unit of Measure
RAW,Hub casting,Goods,All,0,4.1,Units
HUB,Hub,Goods,All,12,9,Units
BUSH,Bush,Goods,All,0,0.2,Units
ALSI9,Ingot,Goods,All,0,2.5,kg""",
    "Bill of Material (mrp.bom).csv": """Sequence,Product,Product Variant,Quantity,BoM Type,Company,Unit of Measure,BoM Lines/Component,BoM Lines/Quantity,BoM Lines/Product Unit of Measure,Operations/Operation,Operations/Sequence,Operations/Work Center,Operations/Duration Computation,Operations/Manual Duration
0,[RAW] Hub casting,,10,Manufacture this product,Acme,Units,[ALSI9] Ingot,14,kg,Casting,100,DC1,Set duration manually,1.2
0,[HUB] Hub,,1,Manufacture this product,Acme,Units,[RAW] Hub casting,1,Units,Milling,100,CNC1,Set duration manually,3
,,,,,,,[BUSH] Bush,2,Units,,,,,""",
    "Work Center (mrp.workcenter).csv": "Work Center,Capacity,Time Efficiency,OEE Target,Setup Time\nDC1,1,100,90,90\nCNC1,1,100,90,30",
    "Quants (stock.quant).csv": """Location,Product,Lot/Serial Number,Inventoried Quantity,Reserved Quantity,Unit of Measure,Company
WH/Stock,[HUB] Hub,,100,60,Units,Acme
WH/Quality Hold,[HUB] Hub,,40,0,Units,Acme
WH/Stock,[BUSH] Bush,,5000,0,Units,Acme
WH/Stock,[ALSI9] Ingot,,800,0,kg,Acme""",
    "Sales Order (sale.order).csv": """Order Reference,Creation Date,Customer,Delivery Date,Delivery Status,Invoice Status,Order Date,Status,Total,Order Lines/Product,Order Lines/Description,Order Lines/Quantity,Order Lines/Delivery Quantity,Order Lines/Invoiced Quantity,Order Lines/Unit of Measure,Order Lines/Unit Price
S00001,2026-12-14 09:12:40,Ace,2027-01-15 12:00:00,Partially Delivered,To Invoice,2026-12-14 09:30:00,Sales Order,8160,[HUB] Hub,Hub,40,0,0,Dozens,144
,,,,,,,,,[HUB] Hub,Hub,200,50,0,Units,12
S00002,2026-12-15 10:01:02,Bee,2027-01-18 12:00:00,,Nothing to Invoice,2026-12-15 10:01:02,Cancelled,12000,[HUB] Hub,Hub,900,0,0,Units,12
,,,,,,,,,[HUB] Hub,Hub,100,0,0,Units,12""",
}
# With each, whether it has set-up times.
ERPS = {"SAP": (SAP, 1), "Business Central": (BUSINESS_CENTRAL, 1), "ERPNext": (ERPNEXT, 0), "Odoo": (ODOO, 1)}


@pytest.mark.slow
@pytest.mark.parametrize("erp", ERPS)
def test_standard_exports_give_the_right_plan_after_at_most_three_questions(meltplan, tmp_path, erp):
    files, setups = ERPS[erp]
    for name, text in files.items():
        save(tmp_path / "erp" / name, text + "\n")
    save(tmp_path / "erp" / "manual.pdf", "%PDF")
    found = meltplan("init", "plant", "--from", "erp", "--json").json
    assert found["files"] == ["plant.toml", "machines.csv", "pattern.csv"], found
    assert {*found["unused"]} == {"manual.pdf", *{"Machine Centers.csv"} & {*files}}
    assert len([text for text in found["faults"] + found["doubts"] if "manual.pdf" not in text]) <= 3, found

    save(tmp_path / "plant" / "pattern.csv", "days,shift,start,end\nMon-Fri,day,06:00,14:00\n")
    toml = (tmp_path / "plant" / "plant.toml").read_text(encoding="utf-8")
    if any('pack_sizes."BOX"' in fault for fault in found["faults"]):
        save(
            tmp_path / "plant" / "plant.toml",
            toml.replace("\n[tables.orders]\n", "\n[tables.orders]\npack_sizes.BOX = 40\n"),
        )
    reading = read_plant(tmp_path / "plant", {"safety_days": 0, "horizon_days": 21}, "2027-01-04")
    plant, products = reading.plant, reading.plant.products.set_index("product")
    assert plant.settings.stock_basis == "current" and totals(reading)[0] == 630
    assert products["stock"].to_dict() == {"RAW": 0, "HUB": 100, "BUSH": 5000}
    assert products.loc["RAW", ["cycle_min", "setup_min"]].tolist() == [1.2, 90 * setups]
    assert plant.routings[["product", "machine"]].to_numpy().tolist() == [["RAW", "DC1"]]
    assert plant.bom.to_numpy().tolist() == [["HUB", "RAW", 1], ["HUB", "BUSH", 2]]
    assert plant.steps[["product", "station", "cycle_min", "setup_min"]].to_numpy().tolist() == [
        ["HUB", "CNC1", 3, 30 * setups]
    ]

    solution = solve(plant, time_limit=0.3)
    runs, milled = solution.schedule, solution.step_plan
    assert not verify(plant, runs, step_plan=milled).violations
    assert (runs["shots"].sum(), runs["setup_min"].sum(), {*runs["machine"]}) == (630 - 100, 90 * setups, {"DC1"})
    assert (milled["pieces"].sum(), milled["setup_min"].sum(), {*milled["station"]}) == (530, 30 * setups, {"CNC1"})
    assert milled["end"].max() <= plant.orders["due"].max()


def test_a_bill_of_only_ingot_is_no_bill_and_a_mill_among_the_machines_is_doubted(tmp_path):
    files = {
        "machines.csv": "machine\nDC1\nDC2\nCNC1\n",
        "routings.csv": "product,machine\nCOVER,DC1\n",
        "steps.csv": "product,step,station,cycle_min\nHUB,10,DC2,1\nHUB,20,CNC1,3\n",
        "bom.csv": "product,component,Qty,UoM\nHUB,ALSI9,1.4,kg\n",
    }
    reading = read_weekly(tmp_path, files)
    (warning,) = reading.warnings
    assert reading.plant.bom.empty and "'CNC1' is in machines" in warning


def test_a_suppliers_exports_need_no_orders_and_next_weeks_files_are_found(tmp_path):
    files = {
        "Items.csv": "product,cycle_min,setup_min\nHUB,1,60",
        "Bolt 2027-01-04.csv": "Part,Cum received,CW 02,CW 03\nHUB,0,60,50",
        "ACME_0417.edi": "UNH+1+DELFOR'DTM+137:20270104:102'NAD+ST+ULM'LIN+1++HUB'UNT+5+1'",
        "Delivery Note.csv": "Date,Item Code,Qty,Customer\n2027-01-04,HUB,5,ULM",
    }
    for name, text in files.items():
        save(tmp_path / "erp" / name, text + "\n")
    found = map_exports(tmp_path / "plant", tmp_path / "erp")
    assert ([*found.tables], found.unused) == (["products", "releases", "shipments"], [])
    assert "orders.csv" not in found.files
    assert 'files = ["../erp/ACME_*.edi", "../erp/Bolt *.csv"]' in (tmp_path / "plant" / "plant.toml").read_text(
        "utf-8"
    )
