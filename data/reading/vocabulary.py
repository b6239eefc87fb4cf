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


def _words(text: str) -> frozenset[str]:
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
FILLERS = _words("""export exported log logs list table data report file sheet erp mes line lines analysis master part
    week wk w cw kw v q copy of new final latest all daily weekly monthly jan feb mar apr may jun jul aug sep oct nov
    dec january february march april june july august september october november december""")
PUT_ASIDE = _words("old backup bak archive archived template example draft")
NO_LONGER_OPEN = _words("closed cancelled canceled completed complete done finished shipped delivered history obsolete")
LEGAL_FORMS = _words("gmbh ag kg co inc ltd limited llc plc corp corporation company sa srl spa bv ab sro kft")
FOR_PEOPLE = _words("readme notes instructions about help cover")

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
        qty shipped, quantity shipped, delivery quantity""",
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
    batch_size="""base quantity, base qty, bmsch, bmeng, pieces per cycle, parts per cycle, pieces per batch,
        parts per batch, pieces per load, parts per load, load size, batch qty, batch quantity""",
    good_pieces="""good qty, good quantity, good parts, ok qty, yield, yield qty, confirmed yield, output quantity,
        total completed qty, completed qty""",
    routing="routing no",
    bom="production bom no",
    min_lot="minimum lot, min lot size, minimum lot size",
    mounted="mounted product, mounted die, current product, current die",
    tonnage="machine tonnage, min tonnage, required tonnage, tons, tonnes, locking force, clamping force",
    start="start time, start date, shift start, starts, from, begin, beginn, 시작",
    end="end time, end date, shift end, ends, to, until, finish, ende, 종료",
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
        "actual goods issue date, actual gi date, delivery date",
        quantity="shipped qty, qty shipped, quantity shipped, shipped, delivered qty, delivery quantity, delivered",
        order="against sales order",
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
        resource="workstation, workstation / machine, work center, work centre, press, station",
        start="from time, malfunction start",
        end="to time, malfunction end",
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
            manual duration""",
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
            on hand quantity, inventoried quantity, remaining quantity, balance, bestand, 재고""",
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
    "steps": (("lotsize", "batch_size", "routingno"),),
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
GENERAL = _words("quantity qty pieces pcs count menge anzahl 수량 balance status state date day datum")
# In a log, Cavity is as often the number of one cavity as a count of them. A die's material is its steel.
NOT_IN = {"production": ("cavity", "캐비티"), "dies": ("material", "metal")}

# Orders that are not firm yet. They are left out of the plan with a warning.
NOT_FIRM = ("draft", "inquiry", "sent", "quotation", "quotation sent", "on hold", "hold")
CHOICES = _lists(
    open="""to deliver, to deliver and bill, overdue, partly delivered, partially delivered, partial, sale,
        sales order, locked, confirmed, released, quote, new, active, in progress, pending, submitted, to pay,
        being processed, not yet processed, partially processed, not delivered""",
    delivered="closed, completed, complete, to bill, shipped, fulfilled, done, fully delivered, completely processed",
    cancelled="canceled, cancel, void, " + ", ".join(NOT_FIRM),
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
TICKS = _words("x y yes 1 true ok o ✓ ✔ √ ○ ● • ×")  # in a matrix of routings
MARKS = TICKS | _words("n no 0 false")
NO_VALUE = {"-", "--", "n/a", "na", "n.a.", "nan", "nat", "null", "none", "<na>", "\\n"}
TOTALS = re.compile(
    r"(?i)((grand |sub ?-?)?totals?|sum|(zwischen)?summe|gesamt(summe)?|합 ?계|총계|소계|合计|合計)( .*|:)?|.* total:?"
)
REMARKS = re.compile(r"(?i)(#|printed|exported|generated|page|source|note|end of)[ :].*|```.*|-{3,}|\(?[0-9,]+ rows.*")

# By one of these a defect log is known to have a column for each reason; and these are never a reason.
REASONS = _words("""poros pore blowhole blister bubble shrink sink coldshut coldlap coldflow misrun shortshot shortfill
    nonfill underfill flash burr crack tear solder drag scratch dent stain spot inclusion oxide warp bend distort leak
    dimension surface flowmark ejector lunker other misc 기포 미성형 크랙""")
NOT_REASONS = _words("""total sum good ok pass passed id no number operator inspector lot batch week year month cost
    rate percent % produced inspected checked order code tonnage identifier incident column""")
# A header that ends in one of these is a measurement; one that has only words of the shop or of counting is no reason.
MEASURES = _words("""min mins minute minutes h hr hrs hour hours s sec secs second seconds time downtime duration kg g
    mm bar c temp temperature pressure speed velocity weight thickness""")
SHOP_WORDS = _words("shot shots cycle cycles cavity cavities line die mould mold cast output target plan planned")
COUNTING = _words("qty quantity count pcs pieces parts total item items units ea 수량")

# Found anywhere in the words of a header that was not read, these make it worth a test or a warning.
_SCRAP = r"scrap|reject|defect|\b(rej|ng|nok|nio|bad)\b|ausschuss|불량"
_HELD = (
    r"blocked|\b(hold|held|qc|qi|mrb|ncr|nok|ng|restricted|rej|scrp|blk|quar)\b|quarantin|inspection|\binsp\b|reject|scrap|damaged"
    r"|defective|failed|non ?conform|sperr|ausschuss|불량"
)
_PLACE = r"warehouse|\bwhse?\b|location|\b(loc|sloc|bin|store|storage|area|zone|lgort|plant|site)\b|lager|subinv|창고"
_ACTIVE = r"^(is )?(active|valid|default|usable|nettable|available)$"
_CLOSED = r"^(is )?(closed|fully (delivered|shipped)|delivery completed)$"
_TENTATIVE = r"\b(draft|proposed|postponed|alternat\w+|(by|co) ?product)\b"
HINTS = {
    "open_quantity": r"remain|pend|outstand|open|offen|\bbal|back ?(log|order)|\b(rest|due|owed|left)\b|미납|잔"
    r"|\b(un|not |to )(be )?(deliver|ship|d[ie]spatch|fulfil)",
    "delivered": r"deliver|\bdel\b|shipp|d[ie]spatch|fulfil|complet|\b(sent|done)\b|supplied|issued"
    r"|geliefert|출고|납품",
    "any status": r"status|state|\bstat\b|상태",
    "closing": r"cancel|closed|\bhold\b|delet|storn|취소",
    "cavities": r"\bcav|impression|(pcs|pieces|parts|qty) (per )?(shot|cycle)|\bnest|\bfach|\bup\b|캐비티",
    "stock": r"stock|inventory|on ?hand|\b(soh|qoh|fg)\b|bestand|재고",
    "step": r"step|stage|operation|\bwip\b",
    "scrap_rate": _SCRAP + "|yield",
    "scrap": _SCRAP,
    "good": r"good|\b(ok|pass|passed)\b|accept|양품",
    "result": r"pass|fail|result|judg|verdict|quality|outcome|" + _SCRAP + r"|\b(ok|good)\b",
    "held": _HELD,
    "batch_size": r"batch|\blot size|\bbase q|\bper\b|basket|rack|\bload",
    "cycle_min": r"^(?!.*(set ?up|move|queue|wait|lead|labou?r)).*\b(min(ute)?s?|sec(ond)?s?|h(ou)?rs|time|duration)\b",
    "lead_hours": r"\b(days|weeks)\b|turnaround",
    "received": r"receiv|\b(recd|rcvd)\b",
    "cumulative": r"\bcum|\bytd\b|running total|fortschritt|누계",
    "operation": r"^(operation|op|activity|operation activity|vorgang)$",
    "in minutes": r"manual duration|^operation time operations$",  # in Odoo and ERPNext
    "per cycle": r"manual duration",  # in Odoo, whatever the bill of materials is for
    "standard value": r"^(standard|std) value( [1-6])?$",
    "sequence": r"^(operations )?seq",
    "casting": r"\bcast|\b([hl]pdc|gdc|dcm?|mou?lding)\b|gie(ss|ß)|guss|주조",
    "item master": r"^(material (type|group)|mtart|item group|product (type|category)|costing method|routing no)$",
    # What kind of column a header names.
    "no header": r"^column [a-z]{1,3}$",
    "clock": r"^(time|hour|at|zeit|uhrzeit|column)$",
    "duration": r"durat|down ?time|elapsed|lost|dauer",
    "uom": r"\bu ?o ?m\b|unit of meas|(sales|base|order|stock|qty|quantity) unit$|^(meins|vrkme|bun|su|u m|me)$",
    "unit": r"\bu ?o ?m\b|\bunits?\b|^(un|um|u m|vge [0-9]+)$|einheit|단위|^column",
    "filler": r"^(of|meas|measure|code|time|for|[0-9]+)$",
    "base": r"\bbase\b|\bstock (qty|quantity|u ?o ?m|unit)|\b(pcs|pieces|sku)\b",
    "quantity": r"qty|quantity|pieces|pcs|menge",
    "weight": r"weight|\bwt\b|volume|gewicht",
    "price": r"price|cost|rate|currency|packag|packing",
    "share": r"%|percent|efficiency",
    "money": r"amount|bill|invoic|payment|credit|price|value",
    "status": r"status|\bstat\b|stock (type|category)",
    "movement": r"(movement|entry|transaction|posting) type|^mvt|direction|^(in out|d c)$|debit",
    "state": r"status|\bstate?\b|\btype\b|category|disposition|condition|usage|상태|^column",
    "place": _PLACE,
    "site": r"^(plant|site|werks?|factory|company)$",
    "valid until": r"^(valid|effective) (to|until|thru|through)$|^ending date$",
    "document line": r"^((sales|sd) )?(doc(ument)? )?item( no| number)?$|^posnr$",
    "done on": r"closed|closing|complet|shipped|delivered|d[ie]spatched|\bactual\b|invoiced",
    "harmless flag": r"urgent|rush|priorit|expedit|print|tax|\bvat\b|export|reserv|default|prefer|primary|critical|key"
    r"|track|serial|paid|public|pack|label|cert|acknowl|edi\b|drop|partial|backflush|outside|external|subcontr|inspect",
    "basis": r"basis|fixed time",
    "per piece": r"^(per )?(piece|pc|part|unit|each|ea)$|^variable$",
    # Any value in such a column that is not a usual one may set its rows apart.
    "coded orders": r"(order|document|doc|line) (type|category)$",
    "coded stock": r"^(owner|special stock|bestandsart)$|inspection (result|code)",
    **dict.fromkeys(["coded bom", "coded steps"], r"^alt(ernat\w+)?( bom| routing)?$|^version( code)?$"),
    "customer": r"customer|sold to|ship to",
    "lot": r"batch|\blot\b|serial|pallet|container|charge",
    "prose": r"descr|name|text|comment|remark|note|customer|reason|cause|operator|group",
    "reason": r"reason|cause",
    "refusal": r"reason for rej|rejection reason|delivery block|deletion|cancel.* reason|reason for cancel",
    "active": _ACTIVE,
    "closed": _CLOSED,
    "flag": f"{_ACTIVE}|{_CLOSED}",
    "lot date": r"expir|recei|manufact|produc|best before|\blast\b|creat|incoming|modif|updat|\b(gr|mfg|cast)\b",
    "snapshot": r"\bas (of|at|on)\b|snapshot|(stock|report|export|extract|key|balance) date|stichtag"
    r"|^(exported|extracted)( at| on)?$|(export|extract) time",
    "edition orders": r"^(release|version|schedule|call ?off)( no| number| date| id)?$|^issue date|^issued",
    "edition releases": r"^(release|version|revision|call ?off)( no| number| id)?$",
    "issued": r"^(?!.*\b(last|previous|until|horizon|valid|from|due|period)\b).*\b(issue|release|schedule|call ?off"
    r"|dated|as of|printed|stand|vom)|^date\b",
    "periods": r"^([ck]w|(calendar )?week|month)$",
    "edition stock": r"^(month|week|period|day|shift|(export )?run)( no)?$",
    "own orders": r"^((line|order|item|document|doc|sales|overall|row|so) )*(status|state|type|category)"
    r"( description)?$",
    "own stock": r"status|stock (type|category)|condition|quality|disposition|usage|result|상태|^column|" + _PLACE,
    "balance": r"closing|running|ending|\bafter\b|end of",
    "free": r"unrestrict|availab|\bfree\b|usable|good|labst",
    "other amount": r"opening|beginning|\b(in|out)\b|reserved|projected|ordered|issue|receipt|target|plan|value|price"
    r"|\bcum|good|\bok\b|billed|invoiced|weight|safety|\bmin|\bmax|" + _HELD,
    # What a word in a column, or the header of a flag, says of a row: in any table, or in one.
    "usual": r"^(submitted|posted|done|complete|finished|closed|confirmed|released|approved|final|active|ok|open|valid"
    r"|shipped|delivered|invoiced|to bill"
    r"|in progress|running|certified|available|normal|planned|unplanned|output|order|item|in use|idle|resolved"
    r"|standard|firm|own|passed)",
    "void": r"cancell?ed|\bcancel\b|reversed|deleted|deletion|\bvoid(ed)?\b|storniert|annulled|취소",
    "cleared": r"\b(passed|released|approved|ok|not|no)\b",
    "incoming": r"^(in|receipts?|received|gr|goods receipt|purchase|output|production)$",
    "outgoing": r"^(out|issues?|issued|gi|goods issue|sales?|shipment|delivery|dispatch|consumption)$",
    "reversal": r"reversal|cancellation|\bstorno\b|correction|superseded|duplicate|obsolete|inactive",
    "void orders": r"^(quote|quotation|blanket order|return order|credit memo|g l account|charge item|resource|comment"
    r"|fixed asset)$|reason for rej|rejection reason",
    "odd orders": r"\bhold\b|blocked|delivery block|forecast|rejected|\breturns?\b|\bdraft\b",
    "odd releases": r"\bhold\b|blocked|rejected|\bdraft\b|\bcum|^(stock|shipped|received|previous|difference)",
    "odd forecasts": r"\b(draft|budget|actuals?|previous)\b",
    "void shipments": r"^(draft|planned|not shipped)$",
    "odd shipments": r"\b(returns?|samples?|open|picked|packed|waiting|ready)\b",
    "hold stock": _HELD,
    "odd stock": r"\bwip\b|in progress|transit|consign|customers?$|vendors?$|supplier$|subcontract|virtual|on order"
    r"|unfinished|semi|\b(returns?|rtv|rework|expired|samples?)\b",
    "void production": r"^(draft|plan|planned|target|forecast|scheduled|not started)$",
    "odd production": r"\b(trial|test|sample|rework|consumption)\b",
    "void defects": r"^draft$",
    "odd defects": r"\b(rework(ed)?|repaired|use as is|concession|no fault|accepted|customer return)\b",
    **dict.fromkeys(["odd steps", "odd bom", "odd routings", "odd shifts", "odd availability"], _TENTATIVE),
    **dict.fromkeys(["odd downtime", "odd pattern"], rf"{_TENTATIVE}|^(weekly|monthly|daily|every|odd|even)\b"),
    **dict.fromkeys(["odd pins", "odd holidays"], _TENTATIVE),
    **dict.fromkeys(["odd machines", "odd furnaces", "odd dies"], r"\b(down|repair|retired|scrapped|out of \w+)\b"),
    # Figures that scale or correct those of a row.
    "scales steps": r"^per$|(move|queue|transport|transit) ?time|teardown|efficiency|concurrent|spindle|\boee\b|sampl",
    "scales routings": r"batch size|\bbase q|efficiency|^op(eration)?( no| number)?$",
    "scales bom": r"scrap|\bper\b",
    "scales orders": r"probab|multipl|cancel|return|reject|receiv|\b(recd|rcvd)\b",
    "scales releases": r"deliver|shipp|receiv|\b(open|cum|recd|rcvd)\b|outstand|back ?(log|order)|past due|arrears",
    "scales defects": r"rework|recover|salvag|repaired",
    "scales shipments": r"return|cancel",
    "scales downtime": r"durat|minutes|hours|\bmins?\b|%",
    **dict.fromkeys(["scales shifts", "scales pattern"], r"break|pause"),
}
# With one of these words, the header is about something else.
OTHER_FACTS = _words("""value amount price cost date days safety minimum min max reorder code id uom location weight kg
    confirmed reserved""")
