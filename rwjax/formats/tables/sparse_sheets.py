"""Closing the gaps in a sheet, as calamine makes room for every cell up to the farthest one."""

import io
import re
import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from html import unescape
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from rwjax.errors import InputError
from rwjax.text.messages import shown

_ALWAYS_ALLOWED, _MOST_PER_VALUE = 2_000_000, 50  # cells, empty ones included

_EMPTY_ELEMENT = re.compile(rb"<(?:\w+:)?(?:c|row)\s[^<>]*/>")
_REFERENCE = re.compile(
    rb"""(<(?:\w+:)?(?:c|row|mergeCell|dimension)\b[^<>]*?\s(?:r|ref)=["'])([A-Z\d:]{1,21})"""
)
_CELL = re.compile(rb"([A-Z]{0,3})(\d{1,9})")
_ODS_PART = re.compile(
    rb"<table:table(?:\s[^<>]*)?>|<table:table-row(?:\s[^<>]*/>|[\s>].*?</table:table-row>)", re.S
)
_REPEATS = re.compile(rb'table:number-rows-repeated="(\d{1,9})"')

_Closed = tuple[bytes, Callable[[int], int]]  # the XML, and `Sheet.row_number`


@dataclass(frozen=True)
class Sheet:
    workbook: bytes  # in which to read it
    row_number: Callable[[int], int] = int  # a row's number as the user sees it


def without_gaps(workbook: bytes, name: str | None, path: Path) -> Sheet:
    """For .xlsx and .ods. Without a name, it is enough that the workbook opens quickly."""
    # Whatever is wrong with the workbook is for calamine to say.
    faults = BadZipFile, zlib.error, EOFError, RuntimeError, LookupError, StopIteration
    with suppress(*faults), ZipFile(io.BytesIO(workbook)) as archive:
        closed = None
        if "content.xml" in archive.namelist():
            entry = "content.xml"
            closed = _closed_ods(archive.read(entry), name)
        elif name is not None:
            entry = _sheet_entry(archive, name)
            closed = _closed_xlsx(archive.read(entry), f"{path}: sheet {shown(name)}")
        if closed:
            return Sheet(_with_entry(archive, entry, closed[0]), closed[1])
    return Sheet(workbook)


class _Axis:
    """Rows or columns, from 1. Of the unused ones that follow each other, one is kept."""

    def __init__(self, used: Iterable[int]) -> None:
        self._old, self._new = [0], [0]
        for number in sorted(used):
            self._new.append(self._new[-1] + min(number - self._old[-1], 2))
            self._old.append(number)
        self.length = self._new[-1]

    def new(self, number: int) -> int:
        return self._new[bisect_right(self._old, number) - 1]

    def old(self, number: int) -> int:
        before = bisect_right(self._new, number) - 1
        return self._old[before] + number - self._new[before]


def _closed_xlsx(xml: bytes, place: str) -> _Closed | None:
    values = xml.count(b"v>") // 2 + xml.count(b"is>") // 2
    allowed = max(_ALWAYS_ALLOWED, _MOST_PER_VALUE * values)
    rows, columns = _used(xml)
    if max(rows, default=0) * max(columns, default=0) <= allowed:
        return None
    xml = _EMPTY_ELEMENT.sub(b"", xml)
    down, across = map(_Axis, _used(xml))
    if down.length * across.length > allowed:
        raise InputError(f"{place} has its few cells all over it; copy the table to a new sheet")

    def moved(cell: re.Match[bytes]) -> bytes:
        letters = _letters(max(1, across.new(_column(cell[1])))) if cell[1] else b""
        return b"%s%d" % (letters, max(1, down.new(int(cell[2]))))

    return _REFERENCE.sub(lambda tag: tag[1] + _CELL.sub(moved, tag[2]), xml), down.old


def _used(xml: bytes) -> tuple[set[int], set[int]]:
    rows = set(re.findall(rb""" r=["'][A-Z]{0,3}(\d{1,9})""", xml))
    columns = set(re.findall(rb""" r=["']([A-Z]{1,3})""", xml))
    return set(map(int, rows)), set(map(_column, columns))


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _letters(column: int) -> bytes:
    higher, letter = divmod(column - 1, 26)
    return (_letters(higher) if higher else b"") + bytes([65 + letter])


def _closed_ods(xml: bytes, name: str | None) -> _Closed | None:
    """OpenDocument writes a gap as an empty row that is repeated. All its sheets load at once."""
    if not re.search(rb'number-rows-repeated="\d{3}', xml):
        return None
    gaps: list[tuple[int, int]] = []  # in the named sheet: the row that is kept, and how many go
    rows, is_named = 0, False

    def closed(part: re.Match[bytes]) -> bytes:
        nonlocal rows, is_named
        element = part[0]
        if not element.startswith(b"<table:table-row"):
            rows, is_named = 0, _attributes(element).get("name") == name
            return element
        count = int(repeats[1]) if (repeats := _REPEATS.search(element)) else 1
        if count == 1 or b"value-type" in element or b"<text:" in element:
            rows += count
            return element
        rows += 1
        if is_named:
            gaps.append((rows, count - 1))
        return _REPEATS.sub(b"", element)

    xml = _ODS_PART.sub(closed, xml)
    return xml, lambda row: row + sum(dropped for kept, dropped in gaps if kept < row)


def _sheet_entry(archive: ZipFile, name: str) -> str:
    def elements(entry: str, tag: bytes) -> Iterable[dict[str, str]]:
        return map(_attributes, re.findall(rb"<(?:\w+:)?%s\s[^<]*" % tag, archive.read(entry)))

    sheet = next(s for s in elements("xl/workbook.xml", b"sheet") if s["name"] == name)
    links = elements("xl/_rels/workbook.xml.rels", b"Relationship")
    target = next(link["Target"] for link in links if link["Id"] == sheet["id"])
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _attributes(tag: bytes) -> dict[str, str]:
    found = re.findall(r"""(\w+)=(["'])(.*?)\2""", tag.decode("utf-8", "replace"))
    return {name: unescape(value) for name, _, value in found}


def _with_entry(archive: ZipFile, entry: str, content: bytes) -> bytes:
    written = io.BytesIO()
    with ZipFile(written, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(name, content if name == entry else archive.read(name))
    return written.getvalue()
