"""SUMO networks."""

import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
from jaxtyping import Int

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.geometry.systems import PLANAR
from rwjax.formats.raw import Nodes, RawNetwork, ReadOptions, distinct_nodes, end_names, link_ends
from rwjax.formats.readers.xml_records import Records, check_node_tags
from rwjax.formats.tables.table import Table
from rwjax.text.markup import Attributes, XmlFile
from rwjax.text.messages import shown
from rwjax.text.numerals import parse_number

_ROADS = ("", "normal", "connector")  # an edge's `function`

# What lies inside junctions is four fifths of a file that netconvert wrote.
_CLOSED = rb"[^>]*+(?<=/)>"
_ONE_INSIDE = (
    rb"<(?:(?:connection(?![^>]* tl=)|request) %b"
    rb'|junction id=":[^"]*+" type="internal"%b'
    rb'|edge id=":[^"]*+" function="(?:internal|crossing|walkingarea)"[^>]*+(?<!/)>'
    rb"(?:\s*+<lane %b)*\s*+</edge>)"
) % ((_CLOSED,) * 3)
_INSIDE_JUNCTIONS = re.compile(rb"%b(?:\s*+%b)*" % (_ONE_INSIDE, _ONE_INSIDE))


def read(file: InputFile, options: ReadOptions) -> RawNetwork:
    check_node_tags(file.path, rb'<junction (?!id=":)')
    edges, junctions, location, signals = _parse(file.path)
    links, points = edges.table(), junctions.table()
    link_ids = edges.required("id")
    _check_distinct(link_ids, links)
    projection = location.get("projParameter", "")
    crs = projection if len(projection) > 1 else PLANAR  # "!", "-" and "." stand for none
    nodes = distinct_nodes(Nodes(junctions.required("id"), junctions.coordinates(), crs), points)
    ends = link_ends(end_names(edges.required("from"), edges.required("to")), nodes, links)
    offset = [*location.get("netOffset", "0,0").split(","), ""][:2]
    x, y = (parse_number(part, "netOffset", location.get("place", "")) for part in offset)
    raw = RawNetwork("SUMO", nodes, ends, links, link_ids=link_ids, offset=(x, y))
    raw.signal_groups = _signal_groups(signals, link_ids, ends)
    if (column := links.named("length")) is not None:
        with suppress(InputError):  # it is reported if the work needs it
            raw.lengths = links.numbers(column, blanks=True)
    return raw


def _parse(path: Path) -> tuple[Records, Records, Attributes, dict[str, set[str]]]:
    xml = XmlFile(path, unwanted=_INSIDE_JUNCTIONS)
    edges, junctions = Records(xml, "edge"), Records(xml, "junction", are_nodes=True)
    location: Attributes = {}
    edge: Attributes = {}
    signals: dict[str, set[str]] = defaultdict(set)  # the edges that lead to each

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal edge
        if tag == "lane":  # the last one stays, as the first may be a sidewalk
            edge["length"] = attributes.get("length", "")
            edge["speed"] = attributes.get("speed", "")
        elif tag == "edge":
            edge = attributes
            if edge.get("function", "") in _ROADS:
                edge.pop("shape", None)
                edges.add(edge)
        elif tag == "junction" and attributes.get("type") != "internal":
            get = attributes.get
            junctions.add({"id": get("id", ""), "x": get("x", ""), "y": get("y", "")})
        elif tag == "connection" and attributes.get("tl"):
            signals[attributes["tl"]].add(attributes.get("from", ""))
        elif tag == "param" and xml.parents[-1] == "edge":
            edge.setdefault(attributes.get("key", ""), attributes.get("value", ""))
        elif tag == "location":
            location.update(attributes, place=xml.place)

    xml.parse(start)
    return edges, junctions, location, signals


def _signal_groups(
    signals: dict[str, set[str]], link_ids: list[str], ends: Int[np.ndarray, "links 2"]
) -> tuple[Int[np.ndarray, " _"], ...]:
    leads_to = dict(zip(link_ids, ends[:, 1].tolist(), strict=True)) if signals else {}
    groups = ({leads_to[e] for e in edges if e in leads_to} for edges in signals.values())
    return tuple(np.array(sorted(group)) for group in groups if len(group) > 1)


def _check_distinct(ids: list[str], links: Table) -> None:
    if len(set(ids)) < len(ids):
        first: dict[str, int] = {}
        row = next(row for row, name in enumerate(ids) if first.setdefault(name, row) < row)
        raise InputError(f"{links.where(row)}: edge {shown(ids[row])} is declared twice")
