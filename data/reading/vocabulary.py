"""The words that plants, and the exports of SAP, Business Central, ERPNext, Odoo and frePPLe, use for ours.

Case, spaces and punctuation do not count. Of several headers for one column, the earliest here is the likeliest.
"""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=10_000)
def plain(text: str) -> str:
    """What is left of a name without its case, spacing and punctuation."""
    return "".join(words(text))


def words(text: str) -> list[str]:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return re.findall(r"[^\W\d_]+|\d+|%", parted.casefold())


def _lists(**texts: str) -> dict[str, tuple[str, ...]]:
    return {name: tuple(word.strip() for word in text.split(",")) for name, text in texts.items()}


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


TABLE_NAMES = _lists(
    products="product, items, item, item master, product master, part master, material master, materials",
    machines="machine, presses",
    routings="routing, routes, product routings, product machines",
    furnaces="furnace",
    dies="moulds, molds, die list",
    steps="process steps, finishing steps, routing lines, routing operations",
    bom="boms, bill of materials, bill of material, bills of materials, parts list",
    stations="station",
    shifts="shift calendar, calendar",
    pattern="shift pattern, shift patterns, weekly pattern, weekly shifts",
    holidays="holiday",
    availability="machine availability",
    downtime="downtimes, machine downtime",
    orders="""order, sales orders, sales order, sale order, customer orders, open orders, order book, demand,
        sales lines""",
    releases="""release, customer releases, delivery schedule, delivery schedules, customer schedule,
        customer schedules, call off, call offs, lieferabruf, lieferabrufe, delfor, edi""",
    shipments="shipment, dispatches, despatches, delivery notes, delivery note, posted sales shipment lines",
    agreements="agreement",
    forecasts="forecast, sales forecast, demand forecast",
    stock="""stocks, inventory, on hand, stock on hand, stock levels, stock balance,
        finished goods, stock ledger, item ledger entries, quants""",
    production="shots, shot log",
    defects="defect, scrap, rejects, shots, shot log",
    precedence="precedences",
)
# Words in a file's name that say nothing of what it holds, and words that mark it as put aside.
FILLERS = word_set("""export exported log logs list table data report file sheet erp mes line lines analysis master part
    week wk w cw kw v q copy of new final latest all daily weekly monthly jan feb mar apr may jun jul aug sep oct nov
    dec january february march april june july august september october november december""")
PUT_ASIDE = word_set("old backup bak archive archived template example draft")
NO_LONGER_OPEN = word_set(
    "closed cancelled canceled completed complete done finished shipped delivered history obsolete"
)
LEGAL_FORMS = word_set("gmbh ag kg co inc ltd limited llc plc corp corporation company sa srl spa bv ab sro kft")
FOR_PEOPLE = word_set("readme notes instructions about help cover")

HEADERS = _lists(
    product="""product code, item code, product_id/default_code, product/internal reference, default code,
        internal reference, part number, part no, item number, item no, product number, product no, product id,
        item id, part code, part id, material number, material no, material code, matnr, sku, item, part, article,
        artikel, artikelnummer, 품번, 품목코드, 제품, 품목""",
    machine="""machine code, machine id, machine no, machine number, machine name, press, workstation, work center,
        work centre, equipment, maschine, 설비, 호기""",
    furnace="furnace code, furnace id, furnace no, furnace name",
    die="die code, die id, die no, die number, mould, mold, mould no, mold no, mould code, mold code, tool, 금형",
    shift="shift name, shift id, shift code, shift no, shift number, working shift, schicht, 교대",
    order="""order no, order number, sales order, order id, order reference, sales order no, sales order number,
        so no, so number, sales document, sales doc, sd document, vbeln, document no, po no, po number, auftrag,
        주문번호, 수주번호""",
    customer="""customer code, customer no, customer number, customer id, sell-to customer no, sold-to party, kunnr,
        customer name, sell-to customer name, partner_id, kunde, 고객, 거래처""",
    placed="date placed, placed on, placed at, order placed, created on, created at, creation date, entered on, erdat",
    resource="machine, furnace, equipment, die",
    quantity="qty, pieces, pcs, menge, anzahl, 수량",
    due="""due date, delivery date, commitment date, date due, required date, requested date, promised date,
        need date, requested delivery date, item delivery date, deliv date, edatu, shipment date,
        planned shipment date, planned delivery date, ship date, deadline, due time, eta, liefertermin, 납기, 납기일""",
    delivered="""delivered qty, qty delivered, delivered quantity, quantity delivered, shipped, shipped qty,
        qty shipped, quantity shipped, delivery quantity, dispatched qty, despatched qty, gelieferte menge""",
    open_quantity="""outstanding qty (base), open delivery quantity, qty to deliver, quantity to deliver, open qty,
        qty open, open, outstanding qty, outstanding, outstanding quantity, remaining qty, remaining quantity,
        remaining, pending qty, balance qty, balance, 잔량""",
    status="order status, state",
    cycle_min="""cycle time, ct, zykluszeit, 사이클, shots per hour, pieces per hour, parts per hour,
        pcs per hour, pcs/h""",
    setup_min="setup time, changeover, changeover time, die change, die change time, rüstzeit",
    shot_kg="shot weight, pour weight, poured weight",
    piece_kg="piece weight, part weight, casting weight, net weight",
    capacity_kg="melt capacity, max charge",
    ingot_kg="ingot weight",
    minutes="working minutes, working time, working, work, available, available time, net time, duration,",
    overtime_min="max overtime",
    alloy="alloy code, material, metal, legierung, 합금",
    cavities="cavity, cavity count, no of cavities, number of cavities, 캐비티",
    dies="number of dies, no of dies, die count, die copies, copies",
    scrap_rate="scrap, reject rate, defect rate, scrap factor, 불량률, yield, first pass yield, fpy",
    stock="""on hand, qty on hand, on hand qty, stock qty, opening stock, in stock, inventory, qty available, 재고,
        quantity on hand""",
    pack_size="""conversion factor, uom conversion factor, qty per unit of measure, qty per uom, pieces per box,
        pcs per box, qty per box, pieces per pack, pack size, pack qty, pieces per unit, pcs per unit, box size""",
    batch_size="""base quantity, base qty, bmsch, bmeng, basismenge, pieces per cycle, parts per cycle,
        pieces per batch, parts per batch, pieces per load, parts per load, load size, batch qty, batch quantity""",
    good_pieces="""good qty, good quantity, good parts, ok qty, yield, yield qty, confirmed yield, output quantity,
        total completed qty, completed qty""",
    routing="routing no",
    bom="production bom no",
    min_lot="minimum lot, min lot size, minimum lot size",
    mounted="mounted product, mounted die, current product, current die",
    tonnage="machine tonnage, min tonnage, required tonnage, tons, tonnes, locking force, clamping force",
    start="start time, start date, shift start, starts, from, begin, beginn, von, 시작",
    end="end time, end date, shift end, ends, to, until, finish, ende, bis, 종료",
    days="day, weekday, weekdays, day of week",
    until="to, end, end date, last day",
    date="production date, shift date, record date, work date, posting date, day, datum, 일자, 날짜",
    time="timestamp, date time, found at, recorded at, shot time, inspection time, time found, zeit, 일시, 시간",
    shots="shot count, shots cast, actual shots, no of shots, total shots, cycles, 타수",
    position="sequence, seq",
    reason="defect reason, defect type, defect code, scrap reason, reject reason, cause, grund, 불량유형, 사유",
    kind="disposition",
    result="pass/fail, pass or fail, ok/ng, ok/nok, judgement, judgment, inspection result, outcome, quality, 판정",
    passed="pass, is ok, is good, ok, good",
    failed="fail, defective, is defect, is defective, is scrap",
)
# Further headers that mean one thing in one table only.
HEADERS_IN = {
    "products": _lists(product="code, product name, name", die="mould list, mold list"),
    "machines": _lists(machine="code, name"),
    "furnaces": _lists(furnace="code, name"),
    "dies": _lists(die="code, name"),
    "shifts": _lists(shift="name"),
    "pattern": _lists(shift="name"),
    "holidays": _lists(date="holiday date, from, start, start date", holiday="name, description"),
    "orders": _lists(
        order="name, id",
        quantity="""product_uom_qty, order qty, ordered qty, qty ordered, order quantity, ordered quantity, ordered,
            order quantity (schedule line), order quantity (item), kwmeng, boxes, no of boxes, cartons, pallets""",
        product="material",
    ),
    "releases": _lists(
        product="material, customer part, customer part no, customer part number, customer material",
        issued="""issue date, date issued, issued on, release date, call off date, abrufdatum, document date,
            created on, as of""",
        due="schedule line date, schedule date, requirement date, week commencing, week starting",
        quantity="required qty, scheduled qty, schedule qty, release qty, order qty, requirement, required, demand",
        received="""cum received, cumulative received, cum qty received, cum received qty, received cum,
            received to date, total received, efz""",
        kind="commitment, commitment level, firm/forecast",
        period="week, calendar week, cw, kw, month",
        ship_to="ship to party, ship to code, customer plant, unloading point, dock, abladestelle",
        other_code="supplier part, supplier part no, supplier part number, our part, our part no, our part number",
    ),
    "shipments": _lists(
        date="ship date, shipment date, shipping date, date shipped, shipped on, dispatch date, goods issue date, "
        "actual goods issue date, actual gi date, actual goods movement date, act gds mvmnt date, delivery date",
        quantity="shipped qty, qty shipped, quantity shipped, shipped, delivered qty, delivery quantity, delivered",
        order="against sales order, reference document",
        product="material",
    ),
    "agreements": _lists(
        pack="pack size, pack qty, pieces per pack, pieces per box, pcs per box, container qty, standard pack",
        transit_days="transit, transit time, days in transit",
        authorised_days="authorized days",
    ),
    "forecasts": _lists(
        start="period start, from date",
        end="period end, to date",
        quantity="forecast, forecast qty, forecast quantity, demand",
        period="month, week, calendar week, cw, kw",
    ),
    "downtime": _lists(
        resource="workstation, workstation / machine, work center, work centre, press, station, maschine",
        start="from time, malfunction start, malfunct start, start malfn, stopped at, down since",
        end="to time, malfunction end, malfunct end, restarted at, resumed at",
        duration="downtime, down time, breakdown duration, lost time, minutes, hours, days, dauer",
    ),
    "routings": _lists(machine="machines, presses", product="products"),
    "changeovers": _lists(
        to="to product, to die, to group, to alloy, next",
        **{"from": "from product, from die, from group, from alloy, previous"},
    ),
    "steps": _lists(
        product="routing no, bill of material",
        step="step no, step number, sequence, seq, operation no, operation number, op no, vornr, sequence id",
        name="step name, operation, operation name, operation short text, ltxa1, process, description",
        station="work center, work centre, workstation, work station, resource, machine, work center no, arbpl",
        cycle_min="""run time, run, vgw02, machine time, operation time, time in mins, processing time,
            process time, manual duration, operations/duration""",
        lead_hours="lead time, wait time",
        setup_min="vgw01",
        family="setup family, setup group, fixture",
        leaves="departs, departures, pickup, collection",
    ),
    "bom": _lists(
        product="parent, parent item, parent part, assembly, production bom no, material",
        component="""child, child item, child part, component code, component number, component item, casting, idnrk,
            item code (items), item code (bom item), bom_line_ids/product_id""",
        quantity="qty per, quantity per, component quantity, comp qty, comp qty (cun), product_qty",
    ),
    "stations": _lists(station="work center, work centre, workstation, code, name", family="setup family, fixture"),
    "stock": _lists(
        quantity="""stock, on hand, qty on hand, on hand qty, stock qty, in stock, current stock, closing stock,
            inventory, actual qty, qty available, available, unrestricted, unrestricted use, unrestricted stock,
            labst, balance qty, closing qty, closing balance, qty after transaction, quantity on hand,
            on hand quantity, inventoried quantity, remaining quantity, bal qty, running balance,
            balance, bestand, 재고""",
        step="next step, operation, next operation, stage",
        status="stock type, stock status, quality status, inventory status",
        ready="ready at, ready date, available from, release date",
    ),
    "production": _lists(
        pieces="pieces cast, pcs, cast pieces, total pieces, pieces produced, produced qty, qty produced, produced",
        cavities="working cavities",
        machine="station",
    ),
    "defects": _lists(
        quantity="""scrap qty, scrap quantity, defect qty, defect quantity, reject qty, rejected qty, ng qty, defects,
            defect count, rejects, rejected, scrap, scrapped, count, 불량수량""",
        defect="defect id, defect no, defect number",
        result="status",
        machine="station",
    ),
    "pins": _lists(machine="station"),
    "features": _lists(part="product"),
}
# A header that stands for a column only if no other does, and if the third is beside it.
LAST_RESORTS_IN = {
    "releases": (("date", "due", ""), ("date", "issued", "")),
    "downtime": (("time", "start", ""), ("date", "start", "")),
    "steps": (("lotsize", "batch_size", "routingno"), ("duration", "cycle_min", "durationcomputation")),
}
LAST_RESORTS = (
    ("material", "product", ""),
    ("no", "component", "type"),
    ("no", "product", "description"),
    ("no", "product", "documentno"),
    ("no", "station", "type"),
    ("no", "machine", "name"),
)
# These say how many, when or in what state, but not of what. Any other header for the column beats them.
GENERAL = word_set("quantity qty pieces pcs count menge anzahl 수량 balance status state date day datum")
# In a log, Cavity is as often the number of one cavity as a count of them. A die's material is its steel.
NOT_IN = {"production": ("cavity", "캐비티"), "dies": ("material", "metal")}

# Orders that are not firm yet. They are left out of the plan with a warning.
NOT_FIRM = ("draft", "inquiry", "sent", "quotation", "quotation sent", "on hold", "hold")
CHOICES = _lists(
    open="""to deliver, to deliver and bill, overdue, partly delivered, partially delivered, partial, sale,
        sales order, locked, confirmed, released, quote, new, active, in progress, pending, submitted, to pay,
        being processed, not yet processed, partially processed, not delivered, offen, in bearbeitung, teilgeliefert,
        ouvert, ouverte, en cours, abierto, pendiente, aperto, aberto""",
    delivered="""closed, completed, complete, to bill, shipped, fulfilled, done, fully delivered, completely processed,
        erledigt, abgeschlossen, geliefert, livré, livrée, soldée, clôturée, cerrado, entregado, chiuso, evaso""",
    cancelled="canceled, cancel, void, storniert, annulé, annulée, anulado, cancelado, annullato, "
    + ", ".join(NOT_FIRM),
    fail="failed, f, ng, nok, not ok, nio, n.i.o., bad, scrap, reject, rejected, defect, defective, 불량, 불합격",
    good="""unrestricted, unrestricted use, available, ok, free, released, approved, accepted, usable, active,
        in stock, on hand, finished, frei, frei verwendbar""",
    hold="""on hold, held, quality hold, qc hold, blocked, quality inspection, in quality inspection, inspection, qi,
        qc, quarantine, quarantined, restricted, rejected, scrap, damaged, nok, gesperrt""",
    firm="fixed, fix, frozen, confirmed, call off, jit, order, backlog, past due, immediate, c, fest",
    forecast="planned, plan, planning, preview, fc, fcst, p, vorschau",
    scrap="scrapped, reject, rejected",
    rework="reworked, repair",
    yes="y, true, 1, x, ok, pass",
    no="n, false, 0, ng, nok, fail",
    **{"pass": "passed, p, ok, io, i.o., good, accept, accepted, 양품, 합격"},
)
TICKS = word_set("x y yes 1 true ok o ✓ ✔ √ ○ ● • ×")  # in a matrix of routings
MARKS = TICKS | word_set("n no 0 false")
NO_VALUE = {"-", "--", "n/a", "na", "n.a.", "nan", "nat", "null", "none", "<na>", "\\n"}
NOTHING = {"", "0", "n", "no", "false", *NO_VALUE}  # a flag that is not set
TOTALS = re.compile(
    r"(?i)((grand |sub ?-?)?totals?|sum|all (warehouses|locations|plants|sites)|(zwischen)?summe|gesamt(summe)?"
    r"|합 ?계|총계|소계|合计|合計)( .*|:)?|.* total:?"
)
REMARKS = re.compile(r"(?i)(#|printed|exported|generated|page|source|note|end of)[ :].*|```.*|-{3,}|\(?[0-9,]+ rows.*")
