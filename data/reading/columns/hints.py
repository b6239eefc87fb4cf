"""What a header or a cell hints at, where it is none of the names in `vocabulary`."""

import re
import unicodedata
from functools import lru_cache

from meltplan.data.reading.vocabulary import TOTALS, plain, word_set, words

# By one of these a defect log is known to have a column for each reason; and these are never a reason.
REASONS = word_set("""poros pore blowhole blister bubble shrink sink coldshut coldlap coldflow misrun shortshot
    shortfill nonfill underfill flash burr crack tear solder drag scratch dent stain spot inclusion oxide warp bend
    distort leak dimension surface flowmark ejector lunker other misc 기포 미성형 크랙""")
NOT_REASONS = word_set("""total sum good ok pass passed id no number operator inspector lot batch week year month cost
    rate percent % produced inspected checked order code tonnage identifier incident column""")
# A header that ends in one of these is a measurement; one that has only words of the shop or of counting is no reason.
MEASURES = word_set("""min mins minute minutes h hr hrs hour hours s sec secs second seconds time downtime duration kg g
    mm bar c temp temperature pressure speed velocity weight thickness""")
SHOP_WORDS = word_set("shot shots cycle cycles cavity cavities line die mould mold cast output target plan planned")
COUNTING = word_set(
    "qty quantity count pcs pieces parts total item items units ea 수량 menge stuck qte quantite cantidad piezas pezzi"
)

# Each pattern is sought in a text's words: in lower case, without accents, and with one space between them.
_SCRAP_ABROAD = r"ausschuss|schrott|rebut|scart[io]|rechaz|chatarra|refug|zmetk|hurda|불량|不良|报废|брак"
_SCRAP = r"scrap|reject|defect|\b(rej|ng|nok|nio|bad)\b|" + _SCRAP_ABROAD
_GOOD = r"good|\b(ok|pass|passed|gut(menge|teile)?|bonnes?|buen[ao]s|buoni)\b|accept|양품|^(良品|合格)"
_HELD = (
    r"blocked|\b(hold|held|qc|qi|mrb|ncr|nok|ng|restricted|rej|scrp|blk|quar)\b|quarantin|inspection|\binsp\b|reject|scrap|damaged"
    r"|defective|failed|non ?conform|\bqa\b|quality (control|check|assurance)|\bqs\b|sperr|prufung|prufbestand"
    r"|bloquead|^(stock )?bloquee?$|bloccat|zablok|geblok|blokov|[cq]uar[ae]nt[ae][ni]|보류|冻结|待检|保留|"
    + _SCRAP_ABROAD
)
_PLACE = (
    r"warehouse|\bwhse?\b|locat(ion|or)|\b(loc|sloc|bin|store|storage|area|zone|lgort|plant|site)\b|lager|subinv|magaz|magasin"
    r"|emplacement|entrepot|\bdepo(t|sito)?\b|almacen|ubica[cz]|armazem|sklad|창고|仓库|库位|倉庫|склад"
)
_STATUS = (
    r"status|\b(stat|sts|statut|etat|estado|situa(cion|cao)|stato|stav|durum)\b"
    r"|(zu|bearbeitungs)stand|상태|状[态態]|статус"
)
_CANCELLED = (
    r"cancell?(ed|ad[ao]|at[ao])|annul+(ed?|ee|at[ao])|anulad[ao]|anulowan\w|storniert|geannuleerd"
    r"|\b(cxl|cncl|canc|canx)\b|zrusen\w?|iptal"
)
_CANCELLED_ON = r"cancell?ed (on|at|date|by)|date cancell?ed|cancellation date"
_REFUSED = r"reason for rej|rejection reason|^(abgru|absagegrund)$"
_ACTIVE = r"^(is )?(active|valid|default|usable|nettable|available)$"
_CLOSED = r"^(is |line |order )?(closed|(fully )?(delivered|shipped)|(delivery )?completed?)$"
_TENTATIVE = r"\b(draft|proposed|postponed|alternat\w+|(by|co) ?product)\b"
HINTS = {
    "open_quantity": r"remain|pend|outstand|open|offen|\bbal|back ?(log|order)|\b(rest[eo]?|due|owed|left)\b|미납|잔"
    r"|restmenge|reliquat|residu|未交"
    r"|\b(un|not |to )(be )?(deliver|ship|d[ie]spatch|fulfil)",
    "delivered": r"deliver|\bdel\b|shipp|d[ie]spatch|fulfil|complet|\b(sent|done)\b|supplied|issued"
    r"|geliefert|\blivree?s?\b|entregad|consegnat|출고|납품|已交",
    "cavities": r"\bcav|impression|(pcs|pieces|parts|qty) (per )?(shot|cycle)|\bnest|\bfach|\bup\b|캐비티",
    "stock": r"stock|inventory|on ?hand|\b(soh|qoh|fg)\b|bestand|재고",
    "step": r"step|stage|operation|\bwip\b",
    "scrap_rate": _SCRAP + "|yield|ausbeute|(good|ok) (%|rate)|% (good|ok)",
    "scrap": _SCRAP,
    "good": _GOOD,
    "result": r"pass|fail|result|judg|verdict|quality|outcome|" + _SCRAP + r"|\b(ok|good)\b",
    "held": _HELD,
    "batch_size": r"batch|\b(lot|charge) size|\bbase q|\bper\b|basket|rack|\bload",
    "cycle_min": r"^(?!.*(set ?up|move|queue|wait|lead|labou?r)).*\b(min(ute)?s?|sec(ond)?s?|h(ou)?rs|time|duration)\b",
    "lead_hours": r"\b(days|weeks)\b|turnaround",
    "received": r"receiv|\b(recd|rcvd)\b|efz ist|eingang",
    "cumulative": r"\bcum|\bytd\b|running total|fortschritt|\befz\b|누계",
    "counter": r"counter|zahler|meter reading",
    "first reading": r"\b(start|begin|beginning|opening|initial|from|anfang)\b",
    "last reading": r"\b(end|ending|closing|final|finish|to|ende)\b",
    "operation": r"^(operation|op|activity|operation activity|vorgang)$",
    "in minutes": r"manual duration|duration computation|oee target|^operation time operations$",  # Odoo and ERPNext
    "per cycle": r"manual duration|^operations duration$",  # in Odoo, whatever the bill of materials is for
    "standard value": r"^(standard|std) value( [1-6])?$",
    "sequence": r"^(operations )?seq",
    "casting": r"\bcast|\b([hl]pdc|gdc|dcm?|mou?lding)\b|gie(ss|ß)|guss|주조",
    "work centres": r"work ?(cent(er|re)|station)|machine cent(er|re)",
    "goods issue": r"goods (issue|movement) date|gds mvmnt|^actual gi",
    "item master": r"^(material (type|group)|mtart|item group|product (type|category)|costing method|routing no)$",
    # What kind of column a header names.
    "no header": r"^column [a-z]{1,3}$",
    "clock": r"^(time|hour|at|zeit|uhrzeit|heure|hora|column|dock|slot|arrival)$",
    "duration": r"durat|down ?time|elapsed|lost|dauer",
    "uom": r"\bu ?o ?m\b|unit of meas|(sales|base|order|stock|qty|quantity) unit$|^(meins|vrkme|bun|su|u m)$"
    r"|^((basis |b)?me|u ?d ?m|j ?m|m ?j|unite|unidad|unidade|unita|eenheid|birim)( d[ei] (mesure|medida|misura))?$"
    r"|mengeneinheit|^[单単]位$",
    "unit": r"\bu ?o ?m\b|\bunits?\b|^(un|um|u m|vge [0-9]+)$|einheit|단위|^column",
    "filler": r"^(of|meas|measure|code|time|for|[0-9]+)$",
    "base": r"\bbase\b|\bstock (qty|quantity|u ?o ?m|unit)|\b(pcs|pieces|sku)\b",
    "quantity": r"qty|quantity|pieces|pcs|menge",
    "weight": r"weight|\bwt\b|volume|gewicht",
    "price": r"price|cost|rate|currency|packag|packing",
    "share": r"%|percent|efficiency",
    "money": r"amount|bill|invoic|payment|credit|price|value",
    "shift": r"^(shift|schicht)( name| no)?$",
    "status": _STATUS + r"|stock (type|category)",
    "movement": r"(movement|entry|transaction|posting) type|^mvt|direction|^(in out|d c)$|debit (credit|ind)",
    "state": _STATUS + r"|\bstate\b|\btype\b|category|disposition|condition|usage|^column",
    "place": _PLACE,
    "site": r"^(plant|site|werks?|factory|company)$",
    "valid until": r"^(valid|effective) (to|until|thru|through)$|^ending date$",
    "document line": r"^((sales|sd) )?(doc(ument)? )?item( no| number)?$|^posnr$",
    "moved due": r"revised|reschedul|^new (due|delivery|date)",
    "delivery note": r"^(delivery( note)?|packing slip|shipment|lieferschein)( no| number)?$",
    "done on": r"closed|closing|complet|finished|shipped|delivered|d[ie]spatched|\bactual\b|invoiced",
    # Who, where and which one: rows that differ in these still add up.
    "harmless": rf"{_PLACE}|rack|shelf|aisle|room|hall|godown|branch|building|destination|consignee|carrier|truck"
    r"|driver|operator|inspector|employee|worker|user|\bby\b|team|crew|shift|cavity|severity|colou?r"
    r"|customer|ship|descr|name|text|comment|remark|note|reason|cause|batch|\blot\b|serial|\b(line|item|pos)\b|time"
    r"|priorit|urgent|currency|origin|bediener|prufer|작업자|检验员|操作",
    "harmless flag": r"urgent|rush|priorit|expedit|print|tax|\bvat\b|export|reserv|default|prefer|primary|critical|key"
    r"|track|serial|paid|public|pack|label|cert|acknowl|edi\b|drop|partial|backflush|outside|external|subcontr|inspect",
    "basis": r"basis|fixed time",
    "per piece": r"^(per )?(piece|pc|part|unit|each|ea)$|^variable$",
    # Any value in such a column that is not a usual one may set its rows apart.
    "coded orders": r"(order|document|doc|line) (type|category)$|^(sa ?ty|auart|vkart|auftragsart|belegart)$",
    "coded stock": r"^(owner|special stock|bestandsart|insmk|sobkz)$|inspection (result|code)",
    **dict.fromkeys(["coded bom", "coded steps"], r"^alt(ernat\w+)?( bom| routing)?$|^version( code)?$"),
    "customer": r"customer|sold to|ship to",
    "lot": r"batch|\blot\b|serial|pallet|container|charge",
    "remark": r"comment|remark|\bnotes?\b|memo|bemerkung|observa|비고|备注",
    "prose": r"descr|name|text|customer|reason|cause|operator|group",
    "reason": r"reason|cause",
    "refusal": rf"{_REFUSED}|{_CANCELLED_ON}|delivery block|^lifsk$|deletion|cancel.* reason|reason for cancel",
    "active": _ACTIVE,
    "closed": _CLOSED,
    "flag": f"{_ACTIVE}|{_CLOSED}",
    "lot date": r"expir|recei|manufact|produc|best before|\blast\b|creat|incoming|modif|updat|\b(gr|mfg|cast)\b",
    "snapshot": r"\bas (of|at|on)\b|snapshot|(stock|report|export|extract|key|balance) date|stichtag"
    r"|^(exported|extracted)( at| on)?$|(export|extract) time",
    "edition orders": r"^(release|version|schedule|call ?off)( no| number| date| id)?$|^issue date|^issued",
    "revision": r"^(order |line |po )?(rev|revision|amendment)( no| number)?$",
    "edition releases": r"^(release|version|revision|call ?off)( no| number| id)?$",
    "issued": r"^(?!.*\b(last|previous|until|horizon|valid|from|due|period)\b).*\b(issue|release|schedule|call ?off"
    r"|dated|as of|printed|stand|vom)|^date\b",
    "periods": r"^([ck]w|(calendar )?week|month)$",
    "edition stock": r"^(month|week|period|day|shift|(export )?run)( no)?$",
    "own orders": r"^((line|order|item|document|doc|sales|overall|row|so) )*(status|state|type|category)"
    rf"( description)?$|^(auftrags|positions|order |line )?({_STATUS})$",
    "own stock": rf"{_STATUS}|stock (type|category)|condition|quality|disposition|usage|result|^column|{_PLACE}",
    "remaining": r"remaining",
    "balance": r"closing|running|ending|\bafter\b|end of",
    "free": r"unrestrict|availab|\bfree\b|usable|good|labst",
    "other amount": r"opening|beginning|\b(in|out)\b|reserved|projected|ordered|issue|receipt|target|plan|value|price"
    rf"|\bcum|\bytd\b|%|billed|invoiced|weight|safety|\bmin|\bmax|{_GOOD}|{_HELD}",
    # What a word in a column, or the header of a flag, says of a row: in any table, or in one.
    "usual": r"^(submitted|posted|done|complete|finished|closed|confirmed|released|approved|final|active|ok|open|valid"
    r"|shipped|delivered|invoiced|to bill"
    r"|in progress|running|certified|available|normal|planned|unplanned|output|order|item|in use|idle|resolved"
    r"|standard|firm|own|passed|gebucht|freigegeben|valide|confirm(e|ad)|libre|libera[dt]|disponib|已审核|已完成|완료|정상)",
    "void": rf"{_CANCELLED}|\bcancel\b|reversed|deleted|deletion|\bvoid(ed)?\b|geloscht"
    r"|취소|取消|作废|キャンセル|отмен",
    "unsure": r"\b(passed|released|approved|ok|not|no|nicht)\b",
    "cleared": r"^((q[acs]|quality|inspection|insp|control|hold|quarantine) )+(passed|released|approved|ok)$"
    r"|^(not |no |un)(blocked|hold|on hold|cancell?ed)$",
    "incoming": r"^(in|receipts?|received|gr|goods receipt|purchase|output|production)$",
    "outgoing": r"^(out|issues?|issued|gi|goods issue|sales?|shipment|delivery|dispatch|consumption)$",
    "reversal": r"reversal|cancellation|\bstorno|correction|superseded|duplicate|obsolete|inactive",
    "void orders": r"^(quote|quotation|blanket order|return order|credit memo|g l account|charge item|resource|comment"
    r"|fixed asset)$|" + _REFUSED,
    "odd orders": r"\bhold\b|blocked|delivery block|^lifsk$|gesperrt|forecast|rejected|\breturns?\b|\bdraft\b|^lost$",
    "odd releases": r"\bhold\b|blocked|rejected|\bdraft\b|\bcum|^(stock|shipped|received|previous|difference)",
    "odd forecasts": r"\b(draft|budget|actuals?|previous)\b",
    "void shipments": r"^(draft|planned|not shipped)$",
    "odd shipments": r"\b(returns?|samples?|open|picked|packed|waiting|ready)\b",
    "hold stock": _HELD,
    "odd stock": r"\bwip\b|in progress|transit|consign|customers?$|vendors?$|supplier$|subcontract|virtual|on order"
    r"|unfinished|semi|^at |plater|coater|outside proc|\b(returns?|rtv|rework|expired|samples?)\b",
    "void production": r"^(draft|plan|planned|target|forecast|scheduled|not started)$",
    "odd production": r"\b(trial|test|sample|rework|consumption|warm ?up)\b",
    "void defects": r"^draft$",
    "odd defects": r"\b(rework(ed)?|repaired|use as is|concession|no fault|accepted|customer return)\b",
    **dict.fromkeys(["odd steps", "odd bom", "odd routings", "odd shifts", "odd availability"], _TENTATIVE),
    **dict.fromkeys(["odd downtime", "odd pattern"], rf"{_TENTATIVE}|^(weekly|monthly|daily|every|odd|even)\b"),
    "odd pins": _TENTATIVE,
    "odd holidays": rf"{_TENTATIVE}|\bhalf\b",
    **dict.fromkeys(["odd machines", "odd furnaces", "odd dies"], r"\b(down|repair|retired|scrapped|out of \w+)\b"),
    # Figures that scale or correct those of a row.
    "scales steps": r"^per$|(move|queue|transport|transit) ?time|teardown|efficiency|concurrent|spindle|\boee\b|sampl",
    "scales stations": r"efficiency|^capacity$|cleanup",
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
OTHER_FACTS = word_set("""value amount price cost date days safety minimum min max reorder code id uom location weight
    kg confirmed reserved maintain""")


@lru_cache(maxsize=10_000)
def _phrase(text: str) -> str:
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    return " ".join(words(unaccented))


def says(text: str, hint: str) -> bool:
    """A hint that is for some tables only says nothing in the others."""
    return hint in HINTS and bool(re.search(HINTS[hint], _phrase(text)))


def hints_at(title: str, name: str) -> bool:
    """Whether the header may stand for our column of that name."""
    return says(title, name) and not set(words(title)) & OTHER_FACTS


def side_of(title: str) -> str | None:
    """Open comes first, for "still to deliver" also speaks of delivery."""
    return next((name for name in ("open_quantity", "delivered") if hints_at(title, name)), None)


def counts_scrap(title: str) -> bool:
    """NG, Rejection Qty, No. of defects: a word for scrap, and otherwise only words of counting."""
    return _counts(title, HINTS["scrap"])


def is_scrap_rate(title: str) -> bool:
    return hints_at(title, "scrap_rate") and bool({"%", "rate", "percent", "pct", "ppm", "yield"} & {*words(title)})


def counts_good(title: str) -> bool:
    return _counts(title, HINTS["good"])


def is_total(title: str) -> bool:
    return bool(TOTALS.fullmatch(title))


def is_measure(title: str) -> bool:
    """Downtime, Flash (mm), Leak pressure; but Pressure leak is a defect."""
    said = [word for word in words(title) if not word.isdigit()]
    return bool(said) and (said[-1] in MEASURES or said[0] in ("minutes", "hours"))


def never_a_reason(title: str) -> bool:
    return bool(set(words(title)) & NOT_REASONS)


def is_reason(title: str) -> bool:
    return any(reason in plain(title) for reason in REASONS) and not never_a_reason(title)


def may_be_reason(title: str) -> bool:
    """Weld line and Die damage may be; Line and Shots cast are not."""
    said = {word for word in words(title) if not word.isdigit()} - COUNTING
    return not never_a_reason(title) and not said <= SHOP_WORDS and not counts_scrap(title)


def _counts(title: str, pattern: str) -> bool:
    said = [word for word in re.sub(r"\b(no|number) of\b", "", _phrase(title)).split() if word not in COUNTING]
    return bool(said) and all(re.match(pattern, word) for word in said)
