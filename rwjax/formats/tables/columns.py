"""The usual names of columns, and the choice among those that a table has."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from itertools import chain, combinations, product

from rwjax.errors import InputError
from rwjax.formats.tables.ids import loose_form
from rwjax.formats.tables.table import Table, name_key
from rwjax.text.messages import listed

ROLES = ("source", "target", "weight", "link", "id", "x", "y")  # what --columns can name


def _names(text: str) -> list[str]:
    return text.split()


def _pairs(text: str) -> list[tuple[str, str]]:
    return [(pair.split("/")[0], pair.split("/")[1]) for pair in text.split()]


_SIDES = _pairs(
    "source/target from/to u/v src/dst src/dest src/tgt source/destination source/dest tail/head "
    "init/term von/nach"
)
_VAGUE_SIDES = _pairs(
    "start/end begin/end origin/destination origin/dest orig/dest org/dest org/dst start/stop "
    "upstream/downstream up/down first/second a/b i/j o/d f/t 1/2"
)
_ALL_SIDES = _SIDES + _VAGUE_SIDES


def _ends(forms: str, sides: list[tuple[str, str]]) -> list[tuple[str, str]]:
    return [(form.format(a), form.format(b)) for form in forms.split() for a, b in sides]


# In each of these lists of groups, a group counts only if the table has none of those before it.
_END_GROUPS = (
    _ends("{}nodeid {}node node{} nodeid{} {}nodeno {}junction {}vertex {}knoten", _ALL_SIDES),
    _ends("{} {}id id{}", _SIDES),
    _ends("{} {}id id{}", _VAGUE_SIDES[:-1]) + _pairs("id1/id2 n1/n2 v1/v2"),
)
WEIGHTS = _names("weight weights")
VOLUMES = _names(
    "volume volumes vol flow flows traffic aadt adt aadf dtv totalvolume totalflow totflow totvol "
    "trafficvolume trafficflow trafficcount linkvolume linkflow vehicles volcar hrs024avg pcetot "
    "totallinkvolume"
)
LENGTHS = _names("length len distance dist lengthm lengthkm distancem distancekm shapelength")
# Parts of the names of columns that describe a link, and so name neither it nor its nodes.
MEASURE = re.compile(
    r"len|dist|time|speed|cap|cost|toll|lane|type|class|vol|flow|count|weight|work|"
    r"^dir|oneway|mode|grade|level|layer|prior|year|period"
)

DEGREE_AXES = _pairs("lon/lat lng/lat long/lat longitude/latitude")
AXES = [
    *_pairs("x/y xcoord/ycoord xcoordinate/ycoordinate coordx/coordy posx/posy xpos/ypos"),
    *_pairs("pointx/pointy nodex/nodey xm/ym utmx/utmy xkoord/ykoord easting/northing east/north"),
    *DEGREE_AXES,
]
NODE_IDS = _names(
    "nodeid node id nodeindex osmid nodeno nodenumber junctionid junction vertexid vertex "
    "nodename name n no nr number index label fid objectid"
)
LINK_IDS = _names("linkid edgeid link edge id linkno wayid osmid name")
ROW_NUMBERS = _names("fid ogcfid objectid index no nr row")

# Names that mark a line as the header. Others, such as a or n1, are as likely to be ids in a row.
HEADER_WORDS = {
    word
    for word in chain(
        *chain(*_END_GROUPS, AXES),
        WEIGHTS + VOLUMES,
        NODE_IDS + LINK_IDS + LENGTHS + ["geometry", "wkt"],
    )
    if word.isalpha() and (len(word) > 1 or word in "xyuv")
}


def end_columns(table: Table, chosen: Mapping[str, str]) -> tuple[int, int] | None:
    """The columns that name a link's two nodes."""
    if "source" in chosen:
        return table.require(chosen["source"]), table.require(chosen["target"])
    for group in _END_GROUPS:
        found = _present(table, group)
        if len({_linked(table, pair) for pair in found} if len(found) > 1 else found) > 1:
            raise _ambiguous_ends(table, found)
        if found and _may_be_a_link(table):
            raise table.refusal(
                "the first row could be a header or a link; add the header source,target"
            )
        if found:
            return found[0]
    return None


def end_column_candidates(table: Table) -> list[tuple[int, int]]:
    """Every pair of columns with the usual names of ends, the surest first."""
    return _present(table, list(chain(*_END_GROUPS)))


def ends_by_value(table: Table, node_ids: Collection[str]) -> tuple[int, int] | None:
    """The two columns that hold the ids of nodes, whatever they are called."""
    known = set(map(loose_form, node_ids))
    keys = [name_key(name) for name in table.names] or [""] * table.width
    named: dict[int, set[str]] = {}
    for column, key in enumerate(keys):
        if not (MEASURE.search(key) or key in LINK_IDS or key in ROW_NUMBERS):
            values = set(map(loose_form, set(table.cells(column))))
            if len(values & known) > 0.9 * len(values):  # a few wrong ids are refused later
                named[column] = values
    # Numbered nodes have the same values as a column of classes or of lanes, but more of them.
    most = max(map(len, named.values()), default=0)
    pairs = [
        (a, b)
        for a, b in combinations(named, 2)
        if len(named[a] | named[b]) > min(len(known), len(table)) / 2
        and 2 * min(len(named[a]), len(named[b])) >= most
        and 2 * sum(map(str.__eq__, table.cells(a), table.cells(b))) < len(table)
    ]
    alike = [(a, b) for a, b in pairs if _share_a_stem(keys[a], keys[b])]
    if len(pairs := alike or pairs) > 1:
        raise _ambiguous_ends(table, pairs)
    return pairs[0] if pairs else None


def names_link_ends(names: list[str]) -> bool:
    return any(called(names, a) and called(names, b) for a, b in chain(*_END_GROUPS))


def called(names: Sequence[str], key: str) -> list[int]:
    """The columns with this name, also where a Shapefile has cut it to ten letters."""
    whole, cut = _columns_by_key(tuple(names))
    starts = (cut.get(key[:length], []) for length in range(7, min(len(key), 11)))
    return sorted(chain(whole.get(key, []), *starts))


@lru_cache(maxsize=8)
def _columns_by_key(names: tuple[str, ...]) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
    """All of them, and those whose name may have been cut."""
    whole, cut = defaultdict(list), defaultdict(list)
    for column, name in enumerate(names):
        whole[name_key(name)].append(column)
        if len(name) == 10:
            cut[name_key(name)].append(column)
    return whole, cut


def axis_columns(table: Table, chosen: Mapping[str, str]) -> tuple[int, int] | None:
    if "x" in chosen:
        return table.require(chosen["x"]), table.require(chosen["y"])
    filled = (pair for pair in _present(table, AXES) if any(table.cells(pair[0])))
    return next(filled, None)


def end_axis_columns(table: Table) -> list[int] | None:
    """x and y of a link's first end, then of its second."""
    keys = [name_key(name) for name in table.names]
    for x, y in AXES:
        for form in ("{side}{axis}", "{axis}{side}", "{side}node{axis}"):
            for sides in [*_ALL_SIDES, ("0", "1")]:
                wanted = [form.format(side=side, axis=axis) for side in sides for axis in (x, y)]
                if all(name in keys for name in wanted):
                    return [keys.index(name) for name in wanted]
    return None


def means_degrees(name: str) -> bool:
    return re.search(r"lon|lng", name_key(name)) is not None


def _present(table: Table, pairs: list[tuple[str, str]]) -> list[tuple[int, int]]:
    found = (product(called(table.names, a), called(table.names, b)) for a, b in pairs)
    return list(dict.fromkeys(chain(*found)))


def _ambiguous_ends(table: Table, found: list[tuple[int, int]]) -> InputError:
    names = table.names or list(map(str, range(1, table.width + 1)))
    return table.refusal(
        f"the ends of links are ambiguous ({listed(f'{names[a]}/{names[b]}' for a, b in found)}); "
        "choose with --columns source=NAME,target=NAME"
    )


def _share_a_stem(first: str, second: str) -> bool:
    return len(first) > 2 and (first[:2] == second[:2] or first[-3:] == second[-3:])


def _may_be_a_link(table: Table) -> bool:
    """Whether the header is a,b or n1,n2 or the like, and names nodes of the rows below it."""
    names = set(table.names)
    if table.width != 2 or any(name_key(name) in HEADER_WORDS for name in names):
        return False
    return not names.isdisjoint(table.cells(0) + table.cells(1))


def _linked(table: Table, pair: tuple[int, int]) -> tuple[frozenset[str], ...]:
    return tuple(map(frozenset, zip(*map(table.cells, pair), strict=True)))
