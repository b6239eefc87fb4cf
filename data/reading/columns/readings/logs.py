"""What a log counts: shots or pieces, good ones or all, each row's own or a counter's."""

from dataclasses import replace

from meltplan.data.reading.columns.choice import FIRST_READING, Choice, Field
from meltplan.data.reading.columns.headers import choose
from meltplan.data.reading.columns.hints import counts_good, counts_scrap, is_reason, says
from meltplan.data.reading.config import line
from meltplan.data.reading.findings import quote
from meltplan.data.reading.values import units
from meltplan.data.reading.vocabulary import plain, words
from meltplan.models.tables import PER_SHOT

UNLIKELY, SUSPICIOUS = 720, 6  # six counts, or three, are in rising order by chance once in so many times
LARGE_COUNT = 100
MOST_CAVITIES = 32


def _pieces_or_shots(choice: Choice) -> None:
    """A count of shots that is said to be in pieces is a count of pieces."""
    fields, mapping = choice.fields, choice.mapping
    if (place := choice.place("shots")) is None:
        return
    if (
        choice.is_guessed("pieces")
        and plain(fields["pieces"].title) != "pieces"
        and all(choice.sample.text(place) != "")
    ):
        choice.leave("pieces")  # beside shots, it is as likely to count the good pieces only
    shots = fields["shots"]
    said = {shots.unit.casefold()} if "shots" in mapping.units else {*words(shots.title), *choice.sample.units(place)}
    if said & units.ONLY_PIECES and said & {"shot", "shots", "cycles", "타수"}:
        problem = f"{choice.named(place)} may count shots or pieces, and was read as shots"
        choice.warn(problem, line("units.shots", "shots"), line("units.shots", "pcs"))
    elif said & units.ONLY_PIECES:
        choice.leave("shots")
        choice.take("pieces", place)


def _two_readings(choice: Choice) -> None:
    """A shift report may have the shot counter at the start and at the end, in place of the shots."""
    if {"shots", "pieces", "good_pieces", *PER_SHOT} & {*choice.fields, *choice.mapping.columns}:
        return
    readings = {n: title for n, title in choice.spare.items() if says(title, "counter") or "shots" in words(title)}
    first, last = ([n for n in readings if says(readings[n], kind)] for kind in ("first reading", "last reading"))
    if len(first) == len(last) == 1 and first != last and choice.sample.holds_counts(last[0]):
        choice.take("shots", last[0])
        column = replace(choice.table.readable["shots"], name=FIRST_READING)
        choice.fields[FIRST_READING] = Field(column, readings[first[0]], (first[0],))
        choice.note(f"the shots are {choice.named(last[0])} less {choice.named(first[0])}")


def _counts_beside_shots(choice: Choice) -> None:
    """Such a column may as well name the cavities, or the parts."""
    for name in filter(choice.is_guessed, ("cavities", "pieces") if "shots" in choice.fields else ("cavities",)):
        if not choice.sample.holds_counts(choice.fields[name].places[0]):
            choice.leave(name)


def _cavities_by_their_product(choice: Choice) -> None:
    """The column by which the shots give a count of pieces holds the cavities that worked."""
    sample, shots = choice.sample, choice.place("shots")
    if shots is None or "cavities" in {*choice.fields, *choice.mapping.columns}:
        return
    totals = [n for n, title in choice.header.enumerated if says(title, "quantity") and sample.holds_counts(n)]
    for place in choice.spare if totals else ():
        may_be = sample.holds_counts(place) and 1 < sample.amounts(place).max() <= MOST_CAVITIES
        if may_be and (proofs := [choice.named(n) for n in totals if sample.multiply_to(n, shots, place)]):
            choice.take("cavities", place)
            choice.note(f"{choice.named(shots)} × {choice.named(place)} is {proofs[0]}, so those are the cavities")
            return


def _good_and_bad(choice: Choice) -> None:
    """Good pieces are not all that were cast: the bad ones are added to them."""
    fields = choice.fields
    if (place := choice.place("pieces")) is not None and counts_good(fields["pieces"].title):
        choice.leave("pieces")
        choice.take("good_pieces", place)
    if "passed" in fields and not _holds_results(choice, "passed"):
        fields.pop("passed")
    for name, counts in (("good_pieces", counts_good), ("bad_pieces", counts_scrap)):
        places = [n for n, title in choice.spare.items() if counts(title) and choice.sample.holds_counts(n)]
        if {"shots", "pieces", *PER_SHOT} & {*fields} or (name == "bad_pieces" and "good_pieces" not in fields):
            fields.pop(name if name not in choice.mapping.columns else "", None)
        elif len(places) == 1 and name not in {*fields, *choice.mapping.columns}:
            choice.take(name, places[0])


def _result_by_its_values(choice: Choice) -> None:
    """In a log whose count is missing or only rises, a column of two values is each shot's result. Most shots pass."""
    if choice.is_guessed("result") and choice.sample.holds_counts(choice.fields["result"].places[0]):
        del choice.fields["result"]
    counts = [n for n in map(choice.place, ("shots", "pieces", "quantity", "good_pieces")) if n is not None]
    rising = all(choice.sample.odds_of_rising(place) >= SUSPICIOUS for place in counts)
    stated = {*PER_SHOT, "shots", "pieces", "quantity"} & {*choice.mapping.columns} or choice.mapping.counter
    for place, title in choice.spare.items() if rising and not stated and not {*PER_SHOT} & {*choice.fields} else ():
        said = choice.sample.filled(place)
        meant = {name: choice.meanings(name, place) for name in PER_SHOT}
        if {"pass", "fail"} <= meant["result"] and None not in meant["result"]:
            choice.take("result", place)
            break
        if meant["failed"] == {"yes", "no"} and says(title, "result") and not is_reason(title):
            rare = said.value_counts().index[-1]
            choice.note(f"{quote(title)} is seldom {quote(rare)}, so that was taken for a bad shot")
            choice.take("failed" if choose(choice.table.readable["failed"], rare) == "yes" else "passed", place)
            break


def _count_or_result(choice: Choice) -> None:
    """A log has a count in each row, or a row for each shot. Beside a shot's result, a count may be its number."""
    fields, sample = choice.fields, choice.sample
    counts = [name for name in ("shots", "pieces", "quantity") if name in fields]
    if counts or any(map(is_reason, choice.spare.values())):
        # Beside counts, a column called Status or Good may well not be the result of a shot.
        choice.leave(*(name for name in PER_SHOT if name in fields and not _holds_results(choice, name)))
    result = any(choice.place(name) is not None for name in PER_SHOT)
    for name in filter(choice.is_guessed, counts if result else ()):
        place, rows = fields[name].places[0], len(sample.filled(fields[name].places[0]))
        # A few small counts of bad pieces may well be 1, 2, 3.
        odd = name != "quantity" or sample.amounts(place).max(initial=0) > LARGE_COUNT or _has_good_shots(choice)
        if sample.counts_rows(place) and rows > (2 if odd else 5):
            choice.note(f"{choice.named(place)} goes up by one in each row, so it numbers the shots: each row is one")
            choice.leave(name)
        elif name == "quantity" and _has_good_shots(choice) and sample.odds_of_rising(place) >= UNLIKELY:
            choice.note(
                f"{choice.named(place)} only rises, in good shots too, so it is a counter: each row is one shot"
            )
            choice.leave(name)
        elif (odd and sample.counts_rows(place)) or sample.odds_of_rising(place) >= (SUSPICIOUS if odd else UNLIKELY):
            problem = f"{choice.named(place)} only rises: it may be {name}, or a counter in a log with a row per shot"
            choice.stop(problem, choice.reading(name, place), choice.reading(name, None))
            choice.leave(name)
    if {"shots", "pieces"} & set(fields):
        choice.leave(*PER_SHOT)
    results = [match.place for match in choice.header.candidates.get("result", ())]
    choice.explained -= {*results, *(place for place, title in choice.spare.items() if says(title, "status"))}


def _many_to_a_row(choice: Choice) -> None:
    """Beside a quantity that no die could cast at once, a result is not that of one shot."""
    for place, title in choice.spare.items():
        many = plain(title) in ("qty", "quantity") and choice.sample.amounts(place).max(initial=0) > MOST_CAVITIES
        if many and choice.sample.odds_of_rising(place) < UNLIKELY and not choice.sample.counts_rows(place):
            choice.leave(*filter(choice.is_guessed, PER_SHOT))


def _has_good_shots(choice: Choice) -> bool:
    for name, good in zip(PER_SHOT, ("pass", "yes", "no"), strict=True):
        if (place := choice.place(name)) is not None:
            return good in choice.meanings(name, place)
    return False


def _holds_results(choice: Choice, name: str) -> bool:
    field = choice.fields[name]
    return field.title == "result" or all(None not in choice.meanings(name, place) for place in field.places)


def count_or_counter(choice: Choice) -> None:
    """A count that only rises may be the reading of a counter that is never set back."""
    sample, settled = choice.sample, choice.mapping.counter or FIRST_READING in choice.fields
    for name in filter(choice.is_guessed, () if settled else ("shots", "pieces", "quantity")):
        place, ours = choice.fields[name].places[0], choice.fields[name].title == name
        odds, amounts = sample.odds_of_rising(place), sample.amounts(place)
        if odds < SUSPICIOUS:
            continue
        # A short log tells little by its order alone. But a shift's output neither trebles nor differs by one.
        unlike_counts = name == "quantity" or amounts.max() >= 3 * amounts.min() or sample.counts_rows(place)
        if odds >= UNLIKELY or (unlike_counts and amounts.min() >= LARGE_COUNT):
            problem = f"{choice.named(place)} only rises: it may be each row's own count, or a running total"
            report = choice.stop if odds >= UNLIKELY and not ours else choice.warn
            report(problem, choice.reading(name, place), line("counter", True))


OF_A_LOG = (_result_by_its_values, _count_or_result)
PRODUCTION = (
    _pieces_or_shots,
    _counts_beside_shots,
    _cavities_by_their_product,
    _good_and_bad,
    *OF_A_LOG,
    _many_to_a_row,
    _two_readings,
    count_or_counter,
)
