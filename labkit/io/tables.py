"""Columns of numbers from text, as people and spreadsheets save them."""

import codecs
import csv
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labkit import checks
from labkit.errors import InputError
from labkit.io import units

_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d{1,3}(?:[ ']\d{3})+[.,]?\d*|[.,]?\d[\d.,]*)(?:[eE][+-]?\d+)?)"
    r" ?(?P<unit>°|[^\W\d]*)"
)
_GROUPED = r"[+-]?[1-9]\d{0,2}(\%s\d{3})+"
_GAP = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|null|none|#.*[!?]|#n/a|-+", re.IGNORECASE)
_COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]+[!?])|%|//)+\s*")
_UNITS = units.ANGLES | units.LENGTHS
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """The label of each column, the lines above the labels, and each row of cells with its line number."""

    labels: list[str]
    title: str
    rows: list[Row]
    delimiter: str
    decimal: str | None

    def numbers(self, column: int) -> tuple[np.ndarray, str | None]:
        """A column's values, and the unit that is written behind them, if any."""
        mark, values, suffixes = self.decimal or self._decimal_mark(column), [], set()
        group = "," if mark == "." else "."
        for line, cells in self.rows:
            match = _number(cells[column])
            digits = re.sub("[ ']", "", match["digits"]) if match else ""
            if re.fullmatch(_GROUPED % group + rf"(\{mark}\d*)?", digits):
                digits = digits.replace(group, "")
            try:
                value = np.nan if group in digits else float(digits.replace(mark, "."))
            except ValueError:
                value = np.nan
            if not match or not np.isfinite(value):
                raise InputError(
                    f"line {line} has {cells[column]!r} in column {column + 1}, where a finite number such "
                    f"as 12{mark}5 belongs. Repair or remove that line."
                )
            values.append(value)
            suffixes |= {match["unit"].lower()} - {""}
        if len({_UNITS[suffix] for suffix in suffixes}) > 1:
            raise InputError(f"column {column + 1} mixes the units {sorted(suffixes)}. Use one.")
        return np.array(values), min(suffixes, default=None)

    def _decimal_mark(self, column: int) -> str:
        """The mark that this column leaves no doubt about, or else the whole table."""
        own = [cells[column] for _, cells in self.rows]
        for texts in own, [cell for _, cells in self.rows for cell in cells]:
            for digits in (match["digits"] for match in map(_number, texts) if match):
                marks = re.findall("[.,]", digits)
                if len(marks) > 1 and len(set(marks)) == 1:
                    continue
                if marks and not re.fullmatch(_GROUPED % marks[-1], digits):
                    return marks[-1]
        for (line, _), cell in zip(self.rows, own, strict=True):
            if "," in cell or ("." in cell and self.delimiter == ";"):
                raise InputError(
                    f"{cell!r} in line {line} could have decimals or thousands. Pass decimal=',' or '.'."
                )
        return "."


def read(path: Path, decimal: str | None, least: int) -> Table:
    """The table in a file that should have `least` columns or more. One line of numbers is one column."""
    if decimal is not None:
        checks.choice("decimal", decimal, (".", ","))
    checks.fits("reading it as text", 100.0 * path.stat().st_size, "Is it the right file?")
    lines = [
        (n, line)
        for n, line in enumerate(_decoded(path.read_bytes()).splitlines(), 1)
        if line.strip(' \t,;"')
    ]
    remarks = {n for n, line in lines if _COMMENT.match(line.strip(' "'))}
    delimiter = _delimiter([line for n, line in lines if n not in remarks], decimal, least)
    rows = [(n, _split(_COMMENT.sub("", line, 1) if n in remarks else line, delimiter)) for n, line in lines]
    start = _first_of_data(rows, remarks)
    above, rows = [cells for _, cells in rows[:start]], [row for row in rows[start:] if row[0] not in remarks]
    if len(rows) == 1 and least == 1 and len(above[-1] if above else "") <= 1:
        rows = [(rows[0][0], [cell]) for cell in rows[0][1]]
    if delimiter == " " and above:  # "angle (deg)" is one label
        above = [re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(cells)) for cells in above]
    widths = [len(cells) for _, cells in rows]
    width = max(widths)
    if width == 1 and len(above[-1] if above else "") > 1 and delimiter == " ":
        above[-1] = [" ".join(above[-1])]
    named = len(above[-1]) if above else 0
    if min(widths) < width and named < width:
        usual = max(set(widths), key=widths.count)
        line, cells = next(row for row in rows if len(row[1]) != usual)
        raise InputError(f"line {line} has {len(cells)} columns, but most have {usual}. Repair or remove it.")
    labels = [""] * width
    if above and (named >= width or _only_units(above[-1])):
        header = [above.pop()]
        header += [above.pop()] if above and _only_units(header[0]) and len(above[-1]) >= width else []
        labels = [
            " ".join(cells[i] for cells in header[::-1] if i < len(cells)).strip() for i in range(width)
        ]
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    return Table(labels, " ".join(map(" ".join, above)), rows, delimiter, decimal)


def _decoded(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = raw.decode("utf-32")
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16")
    elif raw.count(0) > len(raw) / 3:
        text = raw.decode("utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be", "replace")
    else:
        try:
            text = raw.decode()
        except UnicodeDecodeError:  # digits are the same in every code page, and so are ° and µ in Windows'
            text = raw.decode("cp1252", "replace")
    text = text.rstrip("\0\x1a")
    if re.search("[\0-\x08]", text):
        raise InputError("it is not a text file. Save it as CSV.")
    plain = str.maketrans({"º": "°", "−": "-", "–": "-", "’": "'", "\ufeff": None, "\u200b": None})
    return unicodedata.normalize("NFKC", text.translate(plain))


def _delimiter(lines: list[str], decimal: str | None, least: int) -> str:
    """What parts the numbers, judged by the last lines, which no title reaches."""
    numeric = [line for line in lines if re.search(r"\d", line)]
    body = numeric[len(numeric) // 2 :]
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in body]
    for mark in ";\t|":
        if 2 * sum(mark in line for line in bare) > len(bare):
            return mark
    if not any("," in line for line in bare) or decimal == ",":
        return " "
    if all(re.fullmatch(r"[^\s,]+(,\d\S*)?( +[^\s,]+(,\d\S*)?)+", line) and "." not in line for line in bare):
        return " " if all(_number(line.split()[0]) for line in bare) else ","
    data = [line.strip() for line in lines if re.match(r"\s*[+-]?\d", line)]
    pairs = [re.fullmatch(r"([+-]?\d+)(?:,(\d+)(?:[eE][+-]?\d+)?)? ?(°|deg|rad)?", line) for line in data]
    if least > 1 or decimal == "." or not data or not all(pairs):
        return ","
    if heading := [line for line in lines if line.strip() not in data]:
        return "," if "," in heading[-1] else " "
    wholes, fractions = ([pair[part] or "00" for pair in pairs if pair] for part in (1, 2))
    if len(set(wholes)) < len(wholes) or any(re.match(r"0\d", fraction) for fraction in fractions):
        return " "
    raise InputError(
        f"{data[-1]!r} could be one number or two. Pass decimal=',' or '.', or add a first line that names "
        "the columns, such as 'angle (deg)'."
    )


def _split(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    cells: list[str] = []
    for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []):
        if delimiter == " " and cells and _number(cells[-1]) and cell.lower() in _UNITS:
            cells[-1] += cell
        else:
            cells.append(cell.strip().removeprefix("=").strip("\"'"))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _first_of_data(rows: list[Row], remarks: set[int]) -> int:
    """The first line that has numbers, or gaps, wherever the lines below usually have numbers."""
    lower = [cells for line, cells in rows[len(rows) // 2 :] if line not in remarks]
    found = [tuple(i for i, cell in enumerate(cells) if _number(cell)) for cells in lower]
    columns = max(filter(None, found), key=found.count, default=())
    for index, (line, cells) in enumerate(rows):
        held = [cells[i] for i in columns if i < len(cells) and cells[i]]
        like = [bool(_number(cell) or _GAP.fullmatch(cell)) for cell in held]
        lone = len(cells) == 1 < len(columns)
        if line not in remarks and not lone and any(like) and (all(like) or _number(cells[0])):
            return index
    raise InputError("it holds no columns of numbers.")


def _number(cell: str) -> re.Match[str] | None:
    match = _NUMBER.fullmatch(cell)
    return match if match and (not match["unit"] or match["unit"].lower() in _UNITS) else None


def _only_units(cells: list[str]) -> bool:
    found = [word for cell in cells for word in units.words(cell)]
    return any(word in _UNITS for word in found) and all(word in {*_UNITS, "s", "ms"} for word in found)
