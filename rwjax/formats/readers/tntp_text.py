"""The text that all TNTP files share: metadata, comments, and rows that end in a semicolon."""

import re
from dataclasses import dataclass
from pathlib import Path

from rwjax.errors import InputError
from rwjax.formats.tables import columns
from rwjax.formats.tables.table import Table, name_key, table_of_words
from rwjax.text.decoding import read_text
from rwjax.text.messages import at_line, warn

_METADATA = re.compile(r"<([^>]*)>\s*(.*)")
_NAME = re.compile(
    r"(?i)(?:(?:init|term|from|to) node|free flow time|speed limit|link type|\S+)(?: \(.*?\))?"
)


@dataclass(frozen=True)
class TntpText:
    path: Path
    counts: dict[str, tuple[int, int]]  # "NUMBER OF LINKS" -> its value and its line
    stated: dict[str, str]  # all metadata
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    last_row_is_open: bool  # neither a semicolon nor a line end follows it

    def table(self, names: list[str]) -> Table:
        return table_of_words(self.path, names, self.rows, self.lines)


def read_tntp(path: Path) -> TntpText:
    written = read_text(path).split("\n")
    counts, stated, lines = {}, {}, []
    header: list[str] = []
    rows: list[list[str]] = []
    for number, line in enumerate(written, 1):
        words = line.replace(";", " ").replace(":", " ").split()
        if not words:
            continue
        if words[0][0] == "<":
            entry = _METADATA.match(line.strip())
            if entry:
                stated[entry[1].upper()] = entry[2]
            if entry and re.fullmatch(r"\d{1,18}", entry[2]):
                counts[entry[1].upper()] = int(entry[2]), number
        elif words[0][0] in "~#" or words == " ".join(header).split():  # or the header again
            header = header if rows else _names(line, header)
        elif rows or words[0].lstrip("+-")[:1].isdigit():
            rows.append(words)
            lines.append(number)
        else:
            header = _names(line, header)
    if not rows:
        raise InputError(f"{path}: there are no rows in it; is the file cut off?")
    is_open = lines[-1] == len(written) and ";" not in written[-1]
    if is_open and len(rows) > 1 and len(rows[-1]) < len(rows[-2]):
        raise InputError(f"{at_line(path, lines[-1])}: the file is cut off in this row")
    return TntpText(path, counts, stated, header, rows, lines, is_open)


def _names(line: str, earlier: list[str]) -> list[str]:
    """The names in a line above the rows. A remark does not displace a header."""
    text = line.strip("~#; \t")
    names = [name.strip() for name in text.split("\t")] if "\t" in text else _NAME.findall(text)
    names = [name for name in names if name not in ("", ":")]
    return earlier if _known(earlier) > max(1, _known(names)) else names


def _known(names: list[str]) -> int:
    return sum(name_key(name) in columns.HEADER_WORDS for name in names)


def read_tntp_nodes(path: Path) -> Table:
    text = read_tntp(path)
    table = text.table(text.header)
    axes = columns.axis_columns(table, {})
    if axes is None or len(text.header) < 3:
        return text.table(["node", "x", "y"])
    if table.find(columns.NODE_IDS) is None:
        table.names[min({0, 1, 2} - set(axes))] = "node"
    return table


def read_tntp_flows(path: Path, links: int) -> Table:
    text = read_tntp(path)
    if len(text.rows) < links:
        shortfall = f"{len(text.rows)} rows for {links} links"
        if text.last_row_is_open:
            raise InputError(f"{at_line(path, text.lines[-1])}: the file is cut off: {shortfall}")
        warn(f"{path} has {shortfall}; is it cut off?")
    names, width = text.header, len(text.rows[0])
    if len(names) > width:  # old files announce a capacity that they do not have
        names = [name for name in names if name_key(name) != "capacity"]
    if not columns.names_link_ends(names):
        names = ["from", "to", *names[2:]]
    if not any(re.search(r"(?i)vol|flow", name) for name in names):
        # Under whatever name, the volume comes first of the values that are not known otherwise.
        names += ["", "cost"][len(names) - 2 :]
        unknown = (
            c
            for c, name in enumerate(names)
            if c > 1 and not columns.MEASURE.search(name_key(name))
        )
        if (column := next(unknown, None)) is not None:
            names[column] = "volume"
    return text.table(names[:width])
