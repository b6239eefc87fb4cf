"""One small plant as four ERPs export it, from `init --from` to its tables. The figures are invented.

RAW is cast on DC1 in 1.2 minutes after a set-up of 90, from ingot. HUB is milled from one RAW and two BUSH in 3 minutes
after a set-up of 30. 100 HUB are in stock and 40 on hold, and orders want 480 and 150 more.
"""

# ruff: noqa: E501
import pytest

from meltplan.data.reading import read_plant
from tests.exports import save, totals

SAP = {
    "MM60.csv": """Material;Plant;Material description;Material type;Material Group;Base Unit of Measure;Price;Currency
RAW;1000;Hub casting;HALB;01;PC;4,10;EUR
HUB;1000;Hub;FERT;01;PC;9,00;EUR
BUSH;1000;Bush;ROH;02;PC;0,20;EUR
ALSI9;1000;Ingot;ROH;03;KG;2,50;EUR""",
    "Routing.csv": """Material;Plant;Operation;Work center;Control key;Operation short text;Base Quantity;Setup;Unit;Machine;Unit
RAW;1000;0010;DC1;PP01;Die casting;100;1,5;H;120;MIN
HUB;1000;0010;CNC1;PP01;Milling;10;30;MIN;30;MIN""",
    "CS12.csv": """Material;Item;Item Category;Component;Object description;Quantity;Component unit;Base quantity
RAW;0010;L;ALSI9;Ingot;140;KG;100
HUB;0010;L;RAW;Hub casting;100;PC;100
HUB;0020;L;BUSH;Bush;200;PC;100""",
    "MB52.csv": """Material;Plant;Storage Location;Base Unit of Measure;Unrestricted;Quality Inspection;Blocked;Value Unrestricted
HUB;1000;0001;PC;100;0;40;900,00
BUSH;1000;0002;PC;5.000;0;0;1.000,00
ALSI9;1000;0002;KG;800;0;0;2.000,00""",
    "VA05.csv": """Document Date;Sales Document Type;Sales Document;Item;Sold-To Party;Material;Order Quantity;Sales Unit;Delivery Date;Reason for Rejection;Net Value
14.12.2026;OR;4711;10;10001;HUB;480;PC;15.01.2027;;4.320,00
14.12.2026;OR;4711;20;10001;HUB;900;PC;18.01.2027;02;8.100,00
15.12.2026;OR;4712;10;10002;HUB;150;PC;19.01.2027;;1.350,00""",
}
BUSINESS_CENTRAL = {
    "Items.csv": """No.,Description,Type,Inventory,Base Unit of Measure,Production BOM No.,Routing No.,Costing Method,Unit Cost
RAW,Hub casting,Inventory,0,PCS,B-10,R-10,Standard,4.1
HUB,Hub,Inventory,140,PCS,B-20,R-20,Standard,9
BUSH,Bush,Inventory,5000,PCS,,,FIFO,0.2
ALSI9,Ingot,Inventory,800,KG,,,FIFO,2.5""",
    "Routing Lines.csv": """Routing No.,Operation No.,Type,No.,Description,Setup Time,Setup Time Unit of Meas. Code,Run Time,Run Time Unit of Meas. Code,Wait Time,Move Time,Scrap Factor %,Concurrent Capacities
R-10,10,Machine Center,DC1,Cast,1.5,HOURS,1.2,MINUTES,0,0,0,1
R-20,10,Machine Center,CNC1,Mill,30,MINUTES,3,MINUTES,0,0,0,1""",
    "Production BOM Lines.csv": """Production BOM No.,Type,No.,Description,Quantity per,Unit of Measure Code,Scrap %
B-10,Item,ALSI9,Ingot,1.4,KG,0
B-20,Item,RAW,Hub casting,1,PCS,0
B-20,Item,BUSH,Bush,2,PCS,0""",
    "Item Ledger Entries.csv": """Posting Date,Entry Type,Document No.,Item No.,Location Code,Quantity,Remaining Quantity,Entry No.
2026-12-01,Output,P1,HUB,MAIN,300,100,1
2026-12-09,Sale,S1,HUB,MAIN,-200,0,2
2026-12-10,Output,P2,HUB,QUARANTINE,40,40,3
2026-12-11,Purchase,E1,BUSH,MAIN,5000,5000,4""",
    "Sales Lines.csv": """Document Type,Document No.,Sell-to Customer No.,Type,No.,Description,Location Code,Quantity,Unit of Measure Code,Qty. per Unit of Measure,Line Amount,Shipment Date,Outstanding Quantity
Order,1001,C1,Item,HUB,Hub,MAIN,15,BOX,40,5400,2027-01-15,12
Order,1001,C1,G/L Account,8110,Freight,,1,,1,50,2027-01-15,1
Quote,Q7,C2,Item,HUB,Hub,MAIN,900,PCS,1,8100,2027-01-18,900
Order,1002,C2,Item,HUB,Hub,MAIN,150,PCS,1,1350,2027-01-19,150""",
}
ERPNEXT = {
    "Item.csv": """ID,Item Code,Item Name,Item Group,Default Unit of Measure,Disabled
RAW,RAW,Hub casting,Sub Assemblies,Nos,0
HUB,HUB,Hub,Products,Nos,0
BUSH,BUSH,Bush,Raw Material,Nos,0
ALSI9,ALSI9,Ingot,Raw Material,Kg,0""",
    "BOM.csv": """ID,Item,Quantity,Item UOM,Is Active,Item Code (Items),Qty (Items),UOM (Items),Operation (Operations),Workstation (Operations),Operation Time (Operations)
BOM-RAW-001,RAW,10,Nos,1,ALSI9,14,Kg,Die Casting,DC1,12
BOM-HUB-001,HUB,1,Nos,0,RAW,1,Nos,Milling,CNC1,5
,,,,,BUSH,4,Nos,,,
BOM-HUB-002,HUB,1,Nos,1,RAW,1,Nos,Milling,CNC1,3
,,,,,BUSH,2,Nos,,,""",
    "Stock Balance.csv": """Item,Item Name,Item Group,Warehouse,Stock UOM,Balance Qty,Balance Value,Opening Qty,Opening Value,In Qty,In Value,Out Qty,Out Value,Valuation Rate,Company
HUB,Hub,Products,Finished Goods - AC,Nos,100,900,20,180,280,2520,200,1800,9,Acme
HUB,Hub,Products,Rejected - AC,Nos,40,360,0,0,40,360,0,0,9,Acme
BUSH,Bush,Raw Material,Stores - AC,Nos,5000,1000,5000,1000,0,0,0,0,0.2,Acme
ALSI9,Ingot,Raw Material,Stores - AC,Kg,800,2000,800,2000,0,0,0,0,2.5,Acme""",
    "Sales Order Analysis.csv": """Date,Sales Order,Status,Customer,Item Code,Description,Qty,Delivered Qty,Qty to Deliver,Billed Qty,Qty to Bill,Amount,Delivery Date,Delay (in Days),Warehouse
2026-12-14,SO-1,To Deliver and Bill,Ace,HUB,Hub,600,120,480,0,600,5400,2027-01-15,0,Finished Goods - AC
2026-12-15,SO-2,To Deliver,Bee,HUB,Hub,150,0,150,150,0,1350,2027-01-19,0,Finished Goods - AC
2026-12-01,SO-0,Completed,Bee,HUB,Hub,80,80,0,80,0,720,2026-12-19,0,Finished Goods - AC""",
}
ODOO = {
    "Product (product.template).csv": """Internal Reference,Name,Product Type,Product Category,Sales Price,Cost,Unit of Measure
RAW,Hub casting,Goods,All,0,4.1,Units
HUB,Hub,Goods,All,12,9,Units
BUSH,Bush,Goods,All,0,0.2,Units
ALSI9,Ingot,Goods,All,0,2.5,kg""",
    "Bill of Material (mrp.bom).csv": """Product,Quantity,BoM Type,BoM Lines/Component,BoM Lines/Quantity,BoM Lines/Product Unit of Measure,Operations/Operation,Operations/Sequence,Operations/Work Center,Operations/Manual Duration
[RAW] Hub casting,1,Manufacture this product,[ALSI9] Ingot,1.4,kg,Casting,100,DC1,1.2
[HUB] Hub,1,Manufacture this product,[RAW] Hub casting,1,Units,Milling,100,CNC1,3
,,,[BUSH] Bush,2,Units,,,,""",
    "Quants (stock.quant).csv": """Location,Product,Lot/Serial Number,Quantity,Reserved Quantity,Unit of Measure
WH/Stock,[HUB] Hub,,100,60,Units
WH/Quality Hold,[HUB] Hub,,40,0,Units
WH/Stock,[BUSH] Bush,,5000,0,Units
WH/Stock,[ALSI9] Ingot,,800,0,kg""",
    "Sales Order (sale.order).csv": """Order Reference,Customer,Delivery Date,Status,Order Lines/Product,Order Lines/Quantity,Order Lines/Delivery Quantity,Order Lines/Unit of Measure
S00001,Ace,2027-01-15 12:00:00,Sales Order,[HUB] Hub,40,0,Dozens
,,,,[HUB] Hub,200,50,Units
S00002,Bee,2027-01-18 12:00:00,Cancelled,[HUB] Hub,900,0,Units
,,,,[HUB] Hub,100,0,Units""",
}
# With each, whether it has set-up times.
ERPS = {"SAP": (SAP, 1), "Business Central": (BUSINESS_CENTRAL, 1), "ERPNext": (ERPNEXT, 0), "Odoo": (ODOO, 0)}


@pytest.mark.slow
@pytest.mark.parametrize("erp", ERPS)
def test_standard_exports_leave_at_most_three_questions(meltplan, tmp_path, erp):
    files, setups = ERPS[erp]
    for name, text in files.items():
        save(tmp_path / "erp" / name, text + "\n")
    save(tmp_path / "erp" / "manual.pdf", "%PDF")
    found = meltplan("init", "plant", "--from", "erp", "--json").json
    assert (found["files"], found["unused"]) == (["plant.toml", "machines.csv", "pattern.csv"], ["manual.pdf"]), found
    assert len(found["faults"]) + len(found["doubts"]) - len(found["unused"]) <= 3, found

    save(tmp_path / "plant" / "pattern.csv", "days,shift,start,end\nMon-Fri,day,06:00,14:00\n")
    reading = read_plant(tmp_path / "plant", as_of="2027-01-04")
    plant, products = reading.plant, reading.plant.products.set_index("product")
    assert plant.settings.stock_basis == "current" and totals(reading)[0] == 630
    assert products["stock"].to_dict() == {"RAW": 0, "HUB": 100, "BUSH": 5000}
    assert products.loc["RAW", ["cycle_min", "setup_min"]].tolist() == [1.2, 90 * setups]
    assert plant.routings[["product", "machine"]].to_numpy().tolist() == [["RAW", "DC1"]]
    assert plant.bom.to_numpy().tolist() == [["HUB", "RAW", 1], ["HUB", "BUSH", 2]]
    assert plant.steps[["product", "station", "cycle_min", "setup_min"]].to_numpy().tolist() == [
        ["HUB", "CNC1", 3, 30 * setups]
    ]
