"""CSV and its kin: from bytes to text, and from text to cells."""

import codecs
import csv
import io
import re
from collections import Counter
from typing import NamedTuple

import pandas as pd

from meltplan.data.reading import limits
from meltplan.data.reading.findings import Findings, quote
from meltplan.data.reading.formats.sheet import Sheet
from meltplan.models.errors import Fault, InputError

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
SIGNS = "\u00a0°±µ²³×÷§€£¥®©™½¼ªº«»„“”\u2018’–—…·•Øø"

# A table holds too few words for a detector's statistics. So a code page is first sought under which every word
# is spelt from one language's letters, or from the everyday characters of a double-byte set.
EVERYDAY_BYTES = {
    "cp949": rb"[\xa1\xa3\xa7\xb0-\xc8][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "gbk": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6].",
}
LATIN_ALPHABETS = {
    "cp1252": ("äöüßé", "àâçéèêëîïôùûüœ", "áéíñóúü¿¡", "áâãàçéêíóôõú", "àèéìòù", "åäöæøéü", "ëéïöüçñ"),
    "cp1250": ("áčďéěíňóřšťúůýž", "ąćęłńóśźż", "áéíóöőúüű", "ăâîşţ", "čćđšž", "áäčďéíĺľňóôŕšťúýž"),
    "cp1254": ("çğ\u0131İöşüâ",),
}
NOT_LATIN = re.compile(r"[^\x00-\x7f]{4}|[³¹£¥][a-z]|[a-z]¿")  # the signs are Polish letters
SCRIPTS = {"cp1251": "\u0401-\u0457", "cp1253": "\u0386-\u03ce"}
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}  # the rarest in text comes first
SAMPLE_LINES = 200


class Decoded(NamedTuple):
    text: str
    encoding: str
    guessed_from: str = ""  # a word by which the user can tell whether the guess was right


def decode(name: str, data: bytes, stated: str | None) -> Decoded:
    """A byte-order mark is believed first, then valid UTF-8, then the setting; only then is there a guess."""
    marked = next((encoding for mark, encoding in MARKS.items() if data.startswith(mark)), None)
    if encoding := marked or _bare_utf16(data):
        return Decoded(_strictly(name, data, encoding), encoding)
    try:
        return Decoded(data.decode(), "utf-8")
    except UnicodeDecodeError:
        if stated:
            return Decoded(_strictly(name, data, stated), stated)
    encoding = _guess(data)
    text = _strictly(name, data, encoding)
    return Decoded(text, encoding, next(iter(_foreign_words(text[:1_000_000])), "…"))


def _bare_utf16(data: bytes) -> str | None:
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _strictly(name: str, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        row = data[: error.start].count(b"\n") + 1
        problem = f"the byte {data[error.start]:#x} is not {encoding} text"
        raise InputError([Fault(name, problem, 'Save it as UTF-8, or set encoding, such as "cp1252"', row)]) from None


def _guess(data: bytes) -> str:
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:500])
    lenient = sample.decode(errors="replace")
    if sum(not letter.isascii() for letter in lenient) > 3 * lenient.count("\ufffd"):
        return "utf-8"  # with a stray byte, which will be named
    for encoding in (*EVERYDAY_BYTES, *LATIN_ALPHABETS, *SCRIPTS):
        try:
            if _reads_well(_foreign_words(sample.decode(encoding)), encoding):
                return encoding
        except UnicodeDecodeError:
            continue
    western = _foreign_words(sample.decode("cp1252", "replace"))
    if all(word.isalpha() and not NOT_LATIN.search(word) for word in western):  # names from several countries
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*EVERYDAY_BYTES, "cp874", *(f"cp125{n}" for n in range(9))]).best()
    return best.encoding if best else "cp1252"


def _foreign_words(text: str) -> list[str]:
    return [word for word in re.findall(r"[^\x00-@\[-`{-\x7f]+", text) if not word.isascii()]


def _reads_well(words: list[str], encoding: str) -> bool:
    letters = {letter for word in words for letter in word if not letter.isascii()}
    if encoding in EVERYDAY_BYTES:
        everyday = sum(bool(re.fullmatch(EVERYDAY_BYTES[encoding], x.encode(encoding), re.S)) for x in letters)
        in_runs = encoding in ("cp949", "gbk") or any(re.search(r"[^\x00-\x7f]{2}", word) for word in words)  # not µm
        return everyday > 0.95 * len(letters) and in_runs and not any(map(_inside_latin, words))
    if encoding in LATIN_ALPHABETS:
        spelt = any(letters <= {*abc, *abc.upper(), *SIGNS} for abc in LATIN_ALPHABETS[encoding])
        return spelt and not any(NOT_LATIN.search(word) for word in words)
    cased = all(word[1:].islower() or word.isupper() or len(word) == 1 for word in words)
    unmixed = sum(not re.search("[A-Za-z]", word) for word in words) > len(words) / 2
    return cased and unmixed and all(re.fullmatch(f"[{SCRIPTS[encoding]}{SIGNS}№]", letter) for letter in letters)


def _inside_latin(word: str) -> bool:
    """An accented letter and its neighbour can pass for one double-byte character."""
    return bool(re.search(r"[A-Za-z][^\x00-\x7f][a-z]|[^\x00-\x7f][a-z]{3}", word))


def read_delimited(name: str, data: bytes, encoding: str | None, findings: Findings) -> Sheet:
    text, encoding, guessed_from = decode(name, data, encoding)
    if guessed_from:
        problem = f"it is not UTF-8, and was read as {encoding}, which gives {quote(guessed_from)}"
        findings.warn(name, problem, f'If that is right, set encoding = "{encoding}"; if not, name its code page')
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text[:200], re.I):
        raise InputError([Fault(name, "it is a web page or XML, not a table", "Open it in Excel and save it as xlsx")])
    limits.ROWS.enforce(name, max(text.count("\n"), text.count("\r")))
    text = text.replace("\0", "").removesuffix("\x1a")
    lines = re.split(r"\r\n?|\n", text[:100_000])[:SAMPLE_LINES]
    separator = _separator(lines)
    widths = tuple(map(len, csv.reader(lines, delimiter=separator, skipinitialspace=True)))
    limits.COLUMNS.enforce(name, max(widths))
    cells = _split(name, text.encode(), separator, max(*widths, 1))
    return Sheet(name, f"{encoding}, {SEPARATORS[separator]}", cells, separator=separator, widths=widths)


def _separator(lines: list[str]) -> str:
    """The one that splits the most lines into the same number of cells."""
    if (stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])) and stated[1] in SEPARATORS:
        return stated[1]

    def lines_alike(separator: str) -> int:
        rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines)
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    best = max(SEPARATORS, key=lines_alike)
    return best if lines_alike(best) else ","


def _split(name: str, data: bytes, separator: str, width: int) -> pd.DataFrame:
    # pandas takes the width from the first row, so it is given one with a cell to spare: row 0, which is dropped.
    try:
        cells = pd.read_csv(
            io.BytesIO(separator.encode() * width + b"\n" + data),
            sep=separator,
            header=None,
            dtype="str",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        if found := re.search(r"in line (\d+)", str(error)):
            fault = Fault(name, "it has more cells than the header", "Put quotes around text", int(found[1]) - 1)
        else:
            found = re.search(r"at row (\d+)", str(error))
            fault = Fault(name, "a quote is never closed", "Close or remove it", int(found[1]) if found else None)
        raise InputError([fault]) from None
    return cells.iloc[1:]
