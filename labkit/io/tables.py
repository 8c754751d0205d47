"""Columns of numbers from text, as people and spreadsheets save them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labkit import checks
from labkit.errors import InputError
from labkit.io import text, units

_GROUPED = r"[+-]?[1-9]\d{0,2}(\%s\d{3})+"
_SPOILT = re.compile(r"[+-]?(nan|inf|infinity)|#?n/?a|null|none|#.*[!?]|\W*\d[\d.,]*\W*", re.IGNORECASE)
_COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]+[!?])|%|//)+\s*")
_FILLER = re.compile(r'[\s,;"]*|\s*(```|---|===).*|[\s,;"]*(total|sum|summe|mean|average)\b.*', re.IGNORECASE)
"""Lines that are empty, rule off the table, or sum it up."""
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
            match = text.number(cells[column])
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
        if len({text.UNITS[suffix] for suffix in suffixes}) > 1:
            raise InputError(f"column {column + 1} mixes the units {sorted(suffixes)}. Use one.")
        return np.array(values), min(suffixes, default=None)

    def _decimal_mark(self, column: int) -> str:
        """The mark that this column leaves no doubt about, or else the whole table."""
        own = [cells[column] for _, cells in self.rows]
        for texts in own, [cell for _, cells in self.rows for cell in cells]:
            for digits in (match["digits"] for match in map(text.number, texts) if match):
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
    numbered = enumerate(text.decoded(path.read_bytes()).splitlines(), 1)
    lines = [(n, line) for n, line in numbered if not _FILLER.fullmatch(line)]
    remarks = {n for n, line in lines if _COMMENT.match(line.strip(' "'))}
    delimiter = text.delimiter([line for n, line in lines if n not in remarks], decimal, least)
    rows = [
        (n, text.split(_COMMENT.sub("", line, 1) if n in remarks else line, delimiter)) for n, line in lines
    ]
    start = _first_of_data(rows, remarks)
    above = [cells for _, cells in rows[:start] if any(map(units.words, cells))]
    rows = [row for row in rows[start:] if row[0] not in remarks]
    if len(rows) == 1 and least == 1 and len(above[-1] if above else "") <= 1:
        rows = [(rows[0][0], [cell]) for cell in rows[0][1]]
    widths = [len(cells) for _, cells in rows]
    if delimiter == " ":  # "angle (deg)" is one label
        label = r".+" if max(widths) == 1 else r"\S+(?: [(\[][^)\]]*[)\]])?"
        above = [re.findall(label, " ".join(cells)) for cells in above]
    labels = _labels(above, max(widths))
    if not any(labels) and len(set(widths)) > 1:
        usual = max(set(widths), key=widths.count)
        line, cells = next(row for row in rows if len(row[1]) != usual)
        raise InputError(f"line {line} has {len(cells)} columns, but most have {usual}. Repair or remove it.")
    rows = [(line, cells + [""] * (len(labels) - len(cells))) for line, cells in rows]
    return Table(labels, " ".join(map(" ".join, above)), rows, delimiter, decimal)


def _labels(above: list[list[str]], width: int) -> list[str]:
    """Take the header, and a row of units below it, off the lines above the data."""
    header = [above.pop()] if above and _only_units(above[-1]) else []
    header += [above.pop()] if above and len(above[-1]) >= width else []
    columns = range(max([width, *map(len, header)]))
    return [" ".join(cells[i] for cells in header[::-1] if i < len(cells)).strip() for i in columns]


def _first_of_data(rows: list[Row], remarks: set[int]) -> int:
    """Where the numbers start. A first line that is spoilt counts too, so that it is not lost as a title."""
    lower = [cells for line, cells in rows[len(rows) // 2 :] if line not in remarks]
    found = [tuple(i for i, cell in enumerate(cells) if text.number(cell)) for cells in lower]
    columns = max(filter(None, found), key=found.count, default=())
    headed = False
    for index, (line, cells) in enumerate(rows):
        held = [cells[i] for i in columns if i < len(cells) and cells[i]]
        like = [bool(text.number(cell) or _SPOILT.fullmatch(cell)) for cell in held]
        named = any(units.named_in(cell, text.UNITS) for cell in cells if not text.number(cell))
        below_header = headed and not named and re.search(r"\d", "".join(cells))
        if line not in remarks and (below_header or (any(like) and (all(like) or text.number(cells[0])))):
            return index
        headed = named and len(cells) > max(columns, default=0) and not re.search(r"\d", "".join(cells))
    raise InputError("it holds no columns of numbers.")


def _only_units(cells: list[str]) -> bool:
    found = [word for cell in cells for word in units.words(cell)]
    return any(word in text.UNITS for word in found) and all(
        word in {*text.UNITS, "s", "ms"} for word in found
    )
