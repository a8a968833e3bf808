"""What kind of file this is: by its content, and by its name where the content leaves doubt."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from rwjax.errors import InputError
from rwjax.formats.kinds import WAYS_OUT, Kind, words_of
from rwjax.formats.tables import databases, workbooks
from rwjax.graphs.network import MAX_NODES
from rwjax.text.decoding import read_text, text_start
from rwjax.text.markup import first_tags
from rwjax.text.messages import listed, shown
from rwjax.text.opening import head, plain_name

_KNOWN = (
    "rwjax reads TNTP, SUMO, MATSim, GMNS, AequilibraE, GraphML, OpenStreetMap, METIS, DIMACS, "
    "Matrix Market, GeoJSON, GeoPackage, Shapefile and tables of links"
)
_CLASSES = {
    "networkx.Graph": Kind.NETWORKX,
    "scipy.sparray": Kind.MATRIX,
    "scipy.spmatrix": Kind.MATRIX,
    "pandas.DataFrame": Kind.FRAME,
}
# Patterns for the first bytes and for the start of the text, in the order in which they are tried.
_MAGIC = {
    Kind.EMME: rb"(?s)PK\x03\x04.*base\.211",
    Kind.PARQUET: rb"PAR1[\0-\x1f]",
    Kind.WORKBOOK: rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    Kind.DATABASE: rb"(?s)SQLite format 3\0(?!.{52}GP)",  # not a GeoPackage
    Kind.OSM: rb"(?s).{4}\n\tOSMHeader",
    Kind.GIS: rb"SQLite format 3\0|\0\0\x27\x0a",
}
_FITS = {Kind.WORKBOOK: workbooks.fits, Kind.DATABASE: databases.fits}  # where those do not tell
_TEXT = {
    # Visum's list of links with their ends is a table.
    Kind.VISUM: r"(?is)\$VISION(?!.*;Att;.*FROMNODENO)|(\*[^\n]*\n)*\$(VERSION|NODE|KNOTEN):",
    Kind.OD_MATRIX: r"(\*[^\n]*\n)*\$[OV][MRN]*\b",
    Kind.EMME: r"(?:(?:c.*)?\n)*+[ \t]*t[ \t]+(nodes|links)([ \t]+init)?[ \t]*\n",
    Kind.CITYFLOW: r'(?s)\{(?!.*"features")'
    r'(\s*"(intersections|roads)"\s*:\s*\[|.*"road(netFile|Links)")',
    Kind.OVERPASS: r'(?s)\{(?!.*"features").*?"(osm3s"|elements"\s*:\s*\[\s*\{\s*"type")',
    Kind.BEAM: r"(?=.*\btype\b)(?=.*\blinks\b).*\blinkTravelTime\b",
    Kind.MATRIX_MARKET: r"(?i)%+ ?MatrixMarket",
    Kind.TNTP_TRIPS: r"(?im)[\s\S]{0,4000}?^[ \t]*(<TOTAL OD FLOW>|Origin[ \t]+\d+\s+\d+[ \t]*:)",
    Kind.TNTP: r"(?im)[\s\S]{0,4000}?^[ \t]*<(NUMBER OF \w+|END OF METADATA)>"
    r"|(?:(?:[\w.+-]+[ \t]+){3,};[ \t]*\n[ \t]*){2}",  # the rows of a file of nodes or flows
    Kind.EDGE_DATA_CSV: r"(?i)(?:.*\n){0,9}?"  # a title
    r"(?:(?=.*\binterval.?begin\b).*\b(edge|lane).?id\b|begin(\W)end\2id\2id\2)",
    Kind.EVENTS: r'\{(?=[^{}\n]*"time"\s*:)(?=[^{}\n]*"type"\s*:)[^{}\n]*\}',  # as JSON lines
    Kind.GEOJSON: r'\{\s*("|\}|$)|\[\s*[{\]]',
    Kind.CO: r"(?:(?:c.*)?\n)*+(p[ \t]+aux[ \t].*\d|(v([ \t]+-?\d+){3}[ \t]*\n){2})",
    Kind.DIMACS: r"(?:(?:c.*)?\n)*+(p[ \t]+\w+[ \t].*\d|(a([ \t]+[\d.]+){3}[ \t]*(\n|$)){2})",
}
_XML_STARTS = {  # the first elements
    Kind.SUMO: ("net",),
    Kind.SUMO_CONFIG: ("configuration", "sumoConfiguration"),
    Kind.OD_MATRIX: ("data/interval/tazRelation", "demand/actorConfig"),
    Kind.EDGE_DATA: ("meandata", "data", "additional/interval"),
    Kind.ROUTES: ("routes", "additional"),
    Kind.MATSIM: ("network",),
    Kind.MATSIM_CONFIG: ("config",),
    Kind.EVENTS: ("events",),
    Kind.PLANS: ("population", "plans"),
    Kind.GRAPHML: ("graphml",),
    Kind.OSM: ("osm",),
}
# Where the content leaves doubt.
_SUFFIXES = {".ver": Kind.VISUM, "emmebank": Kind.EMME, ".emp": Kind.EMME, ".binpb": Kind.PROTOBUF}
_SUFFIXES |= {".tntp": Kind.TNTP, ".geojson": Kind.GEOJSON, ".co": Kind.CO, ".gr": Kind.DIMACS}
_SUFFIXES |= {".graph": Kind.METIS, ".metis": Kind.METIS, ".xyz": Kind.XYZ}
METIS_HEADER = re.compile(r"\s*(\d{1,18})\s+(\d{1,18})(?:\s+0*([01]{1,3})(?:\s+(\d{1,6}))?)?\s*")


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

    @cached_property
    def words(self) -> set[str]:
        return words_of(self.path.name[: len(plain_name(self.path).stem)])

    def mentions(self, text: str) -> bool:
        """Whether the text is in the first megabyte."""
        try:
            return text in text_start(head(self.path, 1 << 20))
        except InputError:
            return True  # damaged, which is for its reader to explain

    def sheets(self, words: set[str] | None = None) -> list[str]:
        """The tables of a workbook or a database, or those with one of the words in their name."""
        read = {Kind.WORKBOOK: workbooks.sheets, Kind.DATABASE: databases.sheets}.get(self.kind)
        names = read(self.path) if read else []
        return [name for name in names if words is None or words_of(name) & words]

    def check_is_read(self) -> None:
        if way_out := WAYS_OUT.get(self.kind):
            cause = f"this is {self.kind.value}, which is not read; {way_out}"
            raise InputError(f"{self.path}: {cause}")

    def at_sheet(self, name: str) -> "InputFile":
        part = replace(self, sheet=name)
        vars(part)["kind"] = self.kind
        return part


def in_memory(value: object, called: str) -> InputFile | None:
    """A graph, a frame or a matrix, with a name for messages. None for any other value."""
    return InputFile(Path(called), content=value) if _kinds_of(value) else None


def file_names(files: Iterable[InputFile]) -> str:
    return listed(file.path.name for file in files)


def _kinds_of(value: object) -> list[Kind]:
    bases = {f"{base.__module__.partition('.')[0]}.{base.__name__}" for base in type(value).__mro__}
    return [kind for name, kind in _CLASSES.items() if name in bases]


def _detect(path: Path) -> Kind:
    start = head(path)
    for kind, magic in _MAGIC.items():
        if re.match(magic, start) and (kind not in _FITS or _FITS[kind](path)):
            return kind
    if start.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: unknown format: this is a ZIP archive; unpack it")
    name = plain_name(path)
    named = _SUFFIXES.get(name.suffix or name.name)
    if named is Kind.PROTOBUF:  # it has no mark of its own
        return named
    text = text_start(start).lstrip(" \t\n\x1e")
    if not text and len(start) < 1 << 16:
        raise InputError(f"{path}: the file is empty")
    if len(re.findall(r"[\0-\x08\x0e-\x19]", text)) > len(text) / 50:
        if named and named in WAYS_OUT:
            return named
        raise InputError(f"{path}: unknown format: it is not text. {_KNOWN}")
    if re.match(r"<[?!]|<[\w:.-]+(\s*/?>\s*(<|$)|\s+[\w:.-]+\s*=)", text):
        return _xml_kind(path)
    for kind, pattern in _TEXT.items():
        if re.match(pattern, text):
            return kind
    # A table is a table under any name, and these formats have no commas in their first line.
    first_line = next((line for line in text.split("\n") if line[:1] not in "%#~c"), "")
    if re.search(r"[A-Za-z\"] ?[,;|] ?[A-Za-z\"]", first_line):
        return Kind.TABLE
    is_metis = named is Kind.METIS or _fits_metis(path)
    return Kind.METIS if is_metis else named or Kind.TABLE


def _xml_kind(path: Path) -> Kind:
    tags = first_tags(path, 3)
    root = tags[0]
    for start in ("/".join(tags), "/".join(tags[:2]), root):
        for kind, starts in _XML_STARTS.items():
            if start in starts:
                return kind
    if root in ("nodes", "edges"):
        raise InputError(f"{path}: this is SUMO's plain XML; netconvert makes a network of it")
    raise InputError(f"{path}: unknown format: XML with the root {shown(root)}. {_KNOWN}")


def _fits_metis(path: Path) -> bool:
    """Whether a file of bare numbers has the nodes and edges that its first line would declare."""
    first = re.match(r"(?:\s*%.*\n)*+\s*(.*)", text_start(head(path)))
    header = METIS_HEADER.fullmatch(first[1]) if first else None
    if header is None:
        return False
    count, edges = int(header[1]), int(header[2])
    text = re.sub(r"(?m)^[ \t]*%.*\n", "", read_text(path)).lstrip()
    if not text.rstrip().count("\n") <= count <= text.count("\n"):
        return False
    if count > MAX_NODES:  # which its reader refuses
        return True
    has_size, weights_a_node, has_weights = metis_fields(header)
    skipped = has_size + weights_a_node
    rows = [line.split() for line in text.split("\n")[1 : count + 1]]
    neighbours = [row[skipped :: 1 + has_weights] for row in rows]
    if sum(map(len, neighbours)) not in (edges, 2 * edges) or edges == 0:
        return False
    # So has a ring or a tree that is listed link by link, below a line of counts.
    pairs = {(str(node), other) for node, row in enumerate(neighbours[:1000], 1) for other in row}
    is_mutual = all(
        b.isdecimal() and a != b and 0 < int(b) <= count and a in neighbours[int(b) - 1]
        for a, b in pairs
    )
    return is_mutual or len(set(map(len, rows)) - {0}) > 1


def metis_fields(header: re.Match[str]) -> tuple[int, int, int]:
    """How many sizes and weights each node has, and how many weights each edge."""
    sizes, node_weights, edge_weights = map(int, (header[3] or "").zfill(3))
    return sizes, node_weights * max(1, int(header[4] or 1)), edge_weights
