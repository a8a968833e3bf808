"""TNTP, the format of the Transportation Networks for Research collection."""

import re
from array import array
from pathlib import Path
from typing import Any

import numpy as np

from rwjax.account import counted
from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.gmns.demand import TripTable, route_trip_tables
from rwjax.formats.kinds import Kind
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic, check_node_count, end_names
from rwjax.formats.readers.link_tables import links_between_named_nodes
from rwjax.formats.readers.numbered import numbered_ends
from rwjax.formats.readers.tntp_text import read_tntp, read_tntp_flows
from rwjax.formats.scenario import TrafficFiles
from rwjax.formats.tables.columns import NODE_IDS, end_columns, names_link_ends
from rwjax.formats.tables.table import name_key
from rwjax.formats.traffic.routed import check_trip_marks
from rwjax.formats.traffic.tables import matched_traffic
from rwjax.graphs.routing import Trips
from rwjax.text.decoding import read_text
from rwjax.text.messages import at_line, shown, warn
from rwjax.text.numerals import parse_column

_COLUMNS = "init_node term_node capacity length free_flow_time b power speed toll link_type"


def read_network_file(file: InputFile, options: ReadOptions) -> RawNetwork:
    path = file.path
    text = read_tntp(path)
    if len(text.header) == 3 and name_key(text.header[0]) in NODE_IDS:
        raise InputError(f"{path}: this is a TNTP node file; give the file of links (_net.tntp)")
    nodes, line = text.counts.get("NUMBER OF NODES", (0, 0))
    check_node_count(nodes, at_line(path, line))
    links, line = text.counts.get("NUMBER OF LINKS", (0, 0))
    if len(text.rows) < links:
        raise InputError(
            f"{at_line(path, text.lines[-1])}: the file is cut off: it ends after "
            f"{len(text.rows)} of the {links} links that line {line} declares"
        )
    width = max(2, len(text.rows[0]))
    is_header = len(text.header) == width or names_link_ends(text.header)
    table = text.table((text.header if is_header else _COLUMNS.split())[:width])
    ends = end_columns(table, options.columns) or (0, 1)
    raw = links_between_named_nodes("TNTP", table, ends, options, kind=Kind.TNTP)
    raw.stated = text.stated
    # Some networks number their nodes with gaps, so a high number alone is no fault.
    if not options.nodes and 0 < nodes < len(raw.nodes.ids):
        numbered_ends(end_names(*map(table.text, ends)), nodes, table)
    return raw


def read_flows(source: TrafficFiles[Any], raw: RawNetwork, options: ReadOptions) -> Traffic:
    return matched_traffic(raw, read_tntp_flows(source.path, len(raw.ends)), options)


def read_trips(source: TrafficFiles[Any], raw: RawNetwork, options: ReadOptions) -> Traffic:
    return route_trip_tables([_trip_table(source.path)], raw, source.settings, options)


def _trip_table(path: Path) -> TripTable:
    """After each line `Origin 1` come its entries, such as `2 : 100.0;`."""
    check_trip_marks(path, b":")
    zones: dict[str, int] = {}
    origins, destinations, lines, cells = array("i"), array("i"), array("i"), []
    origin, declared = None, ""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        line = line.partition("~")[0].strip()
        if line[:1] in "<#":
            declared = line[15:].strip() if line.upper().startswith("<TOTAL OD FLOW>") else declared
            continue
        words = line.replace(";", " ").replace(":", " ").split()
        if words and words[0].lower() == "origin" and words[1:]:
            origin, words = zones.setdefault(words[1].lstrip("0") or "0", len(zones)), words[2:]
        if origin is None and ":" not in line:  # a title
            continue
        if origin is None or len(words) % 2:
            cause = "expected entries such as '2 : 100.0;' below a line such as 'Origin 1'"
            raise InputError(f"{at_line(path, number)}: {cause}; is the file cut off?")
        entries = len(words) // 2
        origins.extend([origin] * entries)
        lines.extend([number] * entries)
        destinations.extend(zones.setdefault(w.lstrip("0") or "0", len(zones)) for w in words[::2])
        cells += words[1::2]
    amounts = parse_column(
        lambda: [cells], "the number of trips", lambda row: at_line(path, lines[row])
    )
    for row in np.flatnonzero(~(amounts >= 0))[:1]:
        cause = f"the number of trips is {shown(cells[row])}, not a number from 0 up"
        raise InputError(f"{at_line(path, lines[row])}: {cause}")
    total = float(declared) if re.fullmatch(r"\d+(\.\d*)?([eE]\+?\d\d?)?", declared) else 0
    if amounts.sum() < 0.99 * total:
        share = f"{counted(amounts.sum())} of the {counted(total)} trips that it declares"
        warn(f"{path} has {share}; is it cut off?")
    trips = Trips(np.asarray(origins), np.asarray(destinations), amounts)
    return TripTable(path, list(zones), trips)
