"""TNTP, the format of the Transportation Networks for Research collection."""

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.raw import RawNetwork, ReadOptions, check_node_count, end_names, numbered_ends
from rwjax.formats.readers.link_tables import links_between_named_nodes
from rwjax.formats.readers.tntp_text import read_tntp
from rwjax.formats.tables.columns import NODE_IDS, end_columns, names_link_ends
from rwjax.formats.tables.table import name_key
from rwjax.text.messages import at_line

_COLUMNS = "init_node term_node capacity length free_flow_time b power speed toll link_type"


def read(file: InputFile, options: ReadOptions) -> RawNetwork:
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
    raw = links_between_named_nodes("TNTP", table, ends, options)
    raw.stated = text.stated
    # Some networks number their nodes with gaps, so a high number alone is no fault.
    if not options.nodes and 0 < nodes < len(raw.nodes.ids):
        numbered_ends(end_names(*map(table.text, ends)), nodes, table)
    return raw
