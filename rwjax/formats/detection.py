"""What kind of file this is: by its content, and by its name where the content leaves doubt."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from rwjax.errors import InputError
from rwjax.formats.kinds import Format, Kind
from rwjax.formats.roles import words_of
from rwjax.text.decoding import marked_encoding
from rwjax.text.markup import first_tags
from rwjax.text.messages import listed, shown
from rwjax.text.opening import head, plain_name

_KNOWN = (
    "rwjax reads TNTP, SUMO, MATSim, GMNS, AequilibraE, GraphML, OpenStreetMap, METIS, DIMACS, "
    "Matrix Market, GeoJSON, GeoPackage, Shapefile and tables of links"
)


@dataclass(frozen=True)
class InputFile:
    """A file whose kind is detected once, when it is first asked for."""

    path: Path
    sheet: str | None = None  # one of the tables in a workbook or a database
    content: Any = field(default=None, compare=False)  # a Python object that stands in for a file

    @cached_property
    def kind(self) -> Kind:
        """Refuses a file that is damaged or of no known format."""
        return _detect(self.path) if self.content is None else _kinds_of(self.content)[0]

    @cached_property
    def kind_if_known(self) -> Kind | None:
        with suppress(InputError):
            return self.kind
        return None

    @property
    def format(self) -> Format:
        return self.kind.value

    def check_is_read(self) -> None:
        if way_out := self.format.way_out:
            cause = f"this is {self.format.what}, which is not read; {way_out}"
            raise InputError(f"{self.path}: {cause}")

    def at_sheet(self, name: str) -> "InputFile":
        part = replace(self, sheet=name)
        vars(part)["kind"] = self.kind
        return part


def in_memory(value: object, called: str) -> InputFile | None:
    """A graph, a frame or a matrix, with a name for messages. None for any other value."""
    return InputFile(Path(called), content=value) if _kinds_of(value) else None


def text_start(start: bytes) -> str:
    """Enough of a decoding to recognise a file by."""
    text = start.decode(marked_encoding(start) or "utf-8", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def file_names(files: list[InputFile]) -> str:
    return listed(file.path.name for file in files)


def mentions(file: InputFile, text: str) -> bool:
    """Whether the text is in the first megabyte."""
    try:
        return text in text_start(head(file.path, 1 << 20))
    except InputError:
        return True  # damaged, which is for its reader to explain


def name_words(file: InputFile) -> set[str]:
    return words_of(file.path.name[: len(plain_name(file.path).stem)])


def _kinds_of(value: object) -> list[Kind]:
    bases = {f"{base.__module__.partition('.')[0]}.{base.__name__}" for base in type(value).__mro__}
    return [kind for kind in Kind if bases.intersection(kind.value.classes)]


def _detect(path: Path) -> Kind:
    start = head(path)
    for kind in Kind:
        if kind.value.magic and re.match(kind.value.magic, start) and _fits(kind, path):
            return kind
    if start.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: unknown format: this is a ZIP archive; unpack it")
    name = plain_name(path)
    named = next((kind for kind in Kind if (name.suffix or name.name) in kind.value.suffixes), None)
    if named is Kind.PROTOBUF:  # it has no mark of its own
        return named
    text = text_start(start).lstrip(" \t\n\x1e")
    if not text and len(start) < 1 << 16:
        raise InputError(f"{path}: the file is empty")
    if len(re.findall(r"[\0-\x08\x0e-\x19]", text)) > len(text) / 50:
        if named and named.value.way_out:
            return named
        raise InputError(f"{path}: unknown format: it is not text. {_KNOWN}")
    if re.match(r"<[?!]|<[\w:.-]+(\s*/?>\s*(<|$)|\s+[\w:.-]+\s*=)", text):
        return _xml_kind(path)
    for kind in Kind:
        if kind.value.text and re.match(kind.value.text, text):
            return kind
    # A table is a table under any name, and these formats have no commas in their first line.
    first_line = next((line for line in text.split("\n") if line[:1] not in "%#~c"), "")
    if re.search(r"[A-Za-z\"] ?[,;|] ?[A-Za-z\"]", first_line):
        return Kind.TABLE
    is_metis = named is Kind.METIS or _fits(Kind.METIS, path)
    return Kind.METIS if is_metis else named or Kind.TABLE


def _fits(kind: Kind, path: Path) -> bool:
    return kind.value.fits is None or kind.value.fits(path)


def _xml_kind(path: Path) -> Kind:
    tags = first_tags(path, 2)
    root = tags[0]
    for start in ("/".join(tags), root):
        for kind in Kind:
            if start in kind.value.xml_roots:
                return kind
    if root in ("nodes", "edges"):
        raise InputError(f"{path}: this is SUMO's plain XML; netconvert makes a network of it")
    raise InputError(f"{path}: unknown format: XML with the root {shown(root)}. {_KNOWN}")
