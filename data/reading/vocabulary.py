"""The words that plants, and the exports of ERPNext, Odoo and frePPLe, use for ours.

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
    products="product, items, item, item master, product master, part master",
    machines="machine, presses",
    routings="routing, routes, product routings, product machines",
    furnaces="furnace",
    dies="moulds, molds, die list",
    steps="process steps, finishing steps",
    bom="boms, bill of materials, bill of material, bills of materials, parts list",
    stations="station",
    shifts="shift calendar, calendar",
    pattern="shift pattern, shift patterns, weekly pattern, weekly shifts",
    holidays="holiday",
    availability="machine availability",
    downtime="downtimes, machine downtime",
    orders="order, sales orders, sales order, sale order, customer orders, open orders, order book, demand",
    stock="stocks, inventory, on hand, stock on hand, stock levels, stock balance, finished goods",
    production="shots, shot log",
    defects="defect, scrap, rejects, shots, shot log",
    precedence="precedences",
)
# Words in a file's name that say nothing of what it holds, and words that mark it as put aside.
FILLERS = _words("""export exported log logs list table data report file sheet erp mes line lines analysis master part
    week wk w v q copy of new final latest all daily weekly monthly jan feb mar apr may jun jul aug sep oct nov dec
    january february march april june july august september october november december""")
PUT_ASIDE = _words("old backup bak archive archived template example draft")
NO_LONGER_OPEN = _words("closed cancelled canceled completed complete done finished shipped delivered history obsolete")
FOR_PEOPLE = _words("readme notes instructions about help cover")

HEADERS = _lists(
    product="""product code, item code, product_id/default_code, product/internal reference, default code,
        internal reference, part number, part no, item number, item no, product number, product no, product id, item id,
        part code, part id, sku, item, part, article, artikel, artikelnummer, 품번, 품목코드, 제품, 품목""",
    machine="""machine code, machine id, machine no, machine number, machine name, press, workstation, work center,
        work centre, equipment, maschine, 설비, 호기""",
    furnace="furnace code, furnace id, furnace no, furnace name",
    die="die code, die id, die no, die number, mould, mold, mould no, mold no, mould code, mold code, tool, 금형",
    shift="shift name, shift id, shift code, shift no, shift number, working shift, schicht, 교대",
    order="""order no, order number, sales order, order id, order reference, sales order no, sales order number,
        so no, so number, po no, po number, auftrag, 주문번호, 수주번호""",
    resource="machine, furnace, equipment, die",
    quantity="qty, pieces, pcs, menge, anzahl, 수량",
    due="""due date, delivery date, commitment date, date due, required date, requested date, promised date,
        need date, ship date, deadline, due time, eta, liefertermin, 납기, 납기일""",
    delivered="delivered qty, qty delivered, delivered quantity, quantity delivered, shipped, shipped qty, qty shipped",
    open_quantity="""qty to deliver, quantity to deliver, open qty, qty open, open, outstanding qty, outstanding,
        outstanding quantity, remaining qty, remaining quantity, remaining, pending qty, balance qty, balance, 잔량""",
    status="order status, state",
    cycle_min="cycle time, ct, zykluszeit, 사이클",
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
    scrap_rate="scrap, reject rate, defect rate, 불량률",
    stock="on hand, qty on hand, on hand qty, stock qty, opening stock, in stock, inventory, qty available, 재고",
    min_lot="minimum lot, min lot size, minimum lot size",
    mounted="mounted product, mounted die, current product, current die",
    tonnage="machine tonnage, min tonnage, required tonnage, tons, tonnes, locking force, clamping force",
    start="start time, start date, shift start, starts, from, begin, beginn, 시작",
    end="end time, end date, shift end, ends, to, until, finish, ende, 종료",
    days="day, weekday, weekdays, day of week",
    until="to, end, end date, last day",
    date="production date, shift date, record date, work date, posting date, day, datum, 일자, 날짜",
    time="timestamp, date time, found at, recorded at, shot time, inspection time, time found, zeit, 일시, 시간",
    shots="shot count, shots cast, no of shots, total shots, cycles, 타수",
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
        quantity="product_uom_qty, order qty, ordered qty, qty ordered, order quantity, ordered quantity, ordered",
    ),
    "routings": _lists(machine="machines, presses", product="products"),
    "changeovers": _lists(
        to="to product, to die, to group, to alloy, next",
        **{"from": "from product, from die, from group, from alloy, previous"},
    ),
    "steps": _lists(
        step="step no, step number, sequence, seq, operation no, operation number, op no",
        name="step name, operation, operation name, process, description",
        station="work center, work centre, workstation, work station, resource, machine",
        lead_hours="lead time",
        family="setup family, setup group, fixture",
        leaves="departs, departures, pickup, collection",
    ),
    "bom": _lists(
        product="parent, parent item, parent part, assembly",
        component="child, child item, child part, component code, component number, component item, casting",
        quantity="qty per, quantity per",
    ),
    "stations": _lists(station="work center, work centre, workstation, code, name", family="setup family, fixture"),
    "stock": _lists(
        quantity="""stock, on hand, qty on hand, on hand qty, stock qty, in stock, current stock, closing stock,
            inventory, actual qty, qty available, available, unrestricted, balance, bestand, 재고""",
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
# These say how many, when or in what state, but not of what. Any other header for the column beats them.
GENERAL = _words("quantity qty pieces pcs count menge anzahl 수량 balance status state date day datum")
# In a log, Cavity is as often the number of one cavity as a count of them. A die's material is its steel.
NOT_IN = {"production": ("cavity", "캐비티"), "dies": ("material", "metal")}

# Orders that are not firm yet. They are left out of the plan with a warning.
NOT_FIRM = ("draft", "inquiry", "sent", "quotation", "quotation sent", "on hold", "hold")
CHOICES = _lists(
    open="""to deliver, to deliver and bill, overdue, partly delivered, partially delivered, partial, sale, sales order,
        locked, confirmed, released, quote, new, active, in progress, pending, submitted, to pay""",
    delivered="closed, completed, complete, to bill, shipped, fulfilled, done",
    cancelled="canceled, cancel, void, " + ", ".join(NOT_FIRM),
    fail="failed, f, ng, nok, not ok, nio, n.i.o., bad, scrap, reject, rejected, defect, defective, 불량, 불합격",
    good="""unrestricted, unrestricted use, available, ok, free, released, approved, accepted, usable, active, in stock,
        on hand, finished, frei, frei verwendbar""",
    hold="""on hold, held, quality hold, qc hold, blocked, quality inspection, in quality inspection, inspection, qi,
        qc, quarantine, quarantined, restricted, rejected, scrap, damaged, nok, gesperrt""",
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
    rate percent % produced inspected checked order code tonnage identifier incident""")
# A header that ends in one of these is a measurement; one that has only words of the shop or of counting is no reason.
MEASURES = _words("""min mins minute minutes h hr hrs hour hours s sec secs second seconds time downtime duration kg g
    mm bar c temp temperature pressure speed velocity weight thickness""")
SHOP_WORDS = _words("shot shots cycle cycles cavity cavities line die mould mold cast output target plan planned")
COUNTING = _words("qty quantity count pcs pieces parts total item items units ea 수량")

# Found anywhere in the words of a header that was not read, these make it worth a test or a warning.
_SCRAP = r"scrap|reject|defect|\b(rej|ng|nok|nio|bad)\b|ausschuss|불량"
HINTS = {
    "open_quantity": r"remain|pend|outstand|open|offen|\bbal|back ?(log|order)|\b(rest|due|owed|left)\b|미납|잔"
    r"|\b(un|not |to )(be )?(deliver|ship|d[ie]spatch|fulfil)",
    "delivered": r"deliver|\bdel\b|shipp|d[ie]spatch|fulfil|complet|\b(sent|done)\b|supplied|issued"
    r"|geliefert|출고|납품",
    "status": r"status|state|\bstat\b|상태",
    "closing": r"cancel|closed|\bhold\b|delet|storn|취소",
    "cavities": r"\bcav|impression|(pcs|pieces|parts|qty) (per )?(shot|cycle)|\bnest|\bfach|\bup\b|캐비티",
    "stock": r"stock|inventory|on ?hand|\b(soh|qoh|fg)\b|bestand|재고",
    "step": r"step|stage|operation|\bwip\b|block|quarantin",
    "scrap_rate": _SCRAP + "|yield",
    "scrap": _SCRAP,
    "good": r"good|\b(ok|pass|passed)\b|accept|양품",
}
# With one of these words, the header is about something else.
OTHER_FACTS = _words("value amount price cost date days safety minimum min max reorder code id uom location weight kg")
