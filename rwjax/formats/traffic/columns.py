"""Which columns of a table hold its traffic."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import numpy as np

from rwjax.errors import InputError
from rwjax.formats.raw import BothWays
from rwjax.formats.tables.columns import LENGTHS, VOLUMES, WEIGHTS, called
from rwjax.formats.tables.table import Table, name_key
from rwjax.text.messages import listed, warn
from rwjax.text.numerals import is_missing, is_number

# One column, or that from a link's first end to its second (AB) and that back (BA).
Amount = tuple[int] | tuple[int, int]
_Ranks = list[list[list[Amount]]]  # in each rank, sums of columns that are equally likely

_VAGUE = ["refvolume", "obsvolume", "obscount", "count", "counts", "entered", "trips", "load"]
_VAGUE += ["value", "w"]
_WORDS = {"volume", "vol", "flow", "traffic", "aadt", "adt", "aadf", "dtv"}
_STEMS = re.compile(r"vol|flow|traf|adt|aadf|dtv|count|veh|trips|load|weight|demand|matrix|pc[eu]")
_NOT_TRAFFIC = re.compile(
    r"free|time|speed|cap|ratio|length|dist|cost|dir|signal|sign|calm|light|type|class|year|date|"
    r"max|min|limit|sat|percent|pct|share|source|code|zone|lane|factor|delay|stress|(\b|_)id\b"
)
_NOT_A_CLASS = re.compile(r"^(vo?c|vmt|vht|vkt|preload)|km|mile|hour|toll|fare|price|width")
_WAYS = [("ab", "ba"), ("ft", "tf"), ("atob", "btoa"), ("fwd", "bwd"), ("fwd", "rev")]
_WAYS += [("forward", "backward"), ("forward", "reverse")]
_COSTS = (*LENGTHS, "traveltime", "time", "cost", "freeflowtime")


def named_amounts(table: Table, name: str) -> list[Amount] | None:
    """The column that a user names, or the several in `AB_am+BA_am`."""
    if name in table.names or "+" not in name:
        found = [table.named(name)]
    else:
        found = [table.named(part.strip()) for part in name.split("+")]
    columns = [column for column in found if column is not None]
    if len(columns) < len(found):
        return None
    pairs = [pair for pair in direction_pairs(table).values() if set(pair) <= set(columns)]
    return [*pairs, *((c,) for c in columns if not any(c in pair for pair in pairs))]


def traffic_amounts(table: Table) -> list[Amount]:
    """The columns whose sum is the traffic. One of zeros is taken only if there is no other."""
    zeros: list[Amount] = []
    plain, vague = _candidates(table)
    for rank, groups in enumerate(plain + vague):
        found = [group for group in groups if any(_has_amounts(table, a) for a in group)]
        found = [group for group in found if not _repeats_a_cost(table, group[0][0])]
        if len(found) > 1:
            raise table.refusal(
                f"the traffic is ambiguous ({listed(_names(table, group) for group in found)}); "
                "choose with --columns weight=NAME, or give --weights none"
            )
        if found:
            rivals = [group for later in plain[rank + 1 :] for group in later]
            return _beside_rivals(table, found[0], rivals)
        if rank < len(plain):
            zeros = zeros or next((g for g in groups if _is_zeros(table, g[0][0])), [])
    return zeros


def summed(table: Table, amounts: list[Amount], what: str) -> tuple[BothWays, str]:
    """The sum of these columns, and its description. `what` is "weight" or "work"."""
    total = np.zeros((len(table), 2))
    for amount in amounts:
        values = np.stack([table.numbers(column, blanks=True) for column in amount], axis=1)
        if (values < 0).any():
            row, way = np.argwhere(values < 0)[0]
            cause = "a negative weight" if what == "weight" else "and work cannot be negative"
            raise table.fault(amount[way], int(row), cause)
        # AequilibraE leaves out the direction that a one-way street does not have.
        is_assignment = len(amount) == 2 and any(name.endswith("_tot") for name in table.names)
        blank = np.isnan(values).sum(axis=1) > is_assignment
        # Any more, and the warning about counts on only some links says it.
        if 0 < blank.sum() <= len(table) / (2 if what == "weight" else 1):
            row = int(blank.argmax())
            warn(
                f"{table.where(row)}: {table.label(amount[np.isnan(values[row]).argmax()])} is "
                f"empty, as in {blank.sum():,} of {len(table):,} rows; an empty {what} counts as 0"
            )
        total[:, : len(amount)] += np.nan_to_num(values)
    labels = " plus ".join(map(table.label, chain(*amounts)))
    return total, f"{labels} of {table.path.name}"


def direction_pairs(table: Table) -> dict[str, tuple[int, int]]:
    """Columns such as AB_Flow and BA_Flow, under what their names share: flow."""
    keys = _whole_keys(table)
    return {
        key[: way.start()] + key[way.end() :]: (column, keys.index(other))
        for column, key in enumerate(keys)
        for along, against in _WAYS
        for way in re.finditer(along, key)
        if (other := key[: way.start()] + against + key[way.end() :]) in keys
    }


def _candidates(table: Table) -> tuple[_Ranks, _Ranks]:
    """The columns with the plain names of traffic, then those without."""
    pairs, keys = direction_pairs(table), _whole_keys(table)
    paired = {column for pair in pairs.values() for column in pair}

    def singles(names: list[str]) -> list[list[Amount]]:
        found = {column for name in names for column in called(table.names, name)}
        return [[(column,)] for column in sorted(found - paired)]

    # AequilibraE writes car_ab, car_ba and car_tot for each class of vehicles.
    stems = [s for s in pairs if not (_NOT_TRAFFIC.search(s) or _NOT_A_CLASS.search(s))]
    classes: list[Amount] = [pairs[stem] for stem in stems if stem + "tot" in keys]
    classes = [
        pairs[stem] for stem in stems if "daily" in stem and pairs[stem] in classes
    ] or classes
    is_assignment = bool(classes) and not any(map(_hints, map(table.names.__getitem__, classes[0])))
    hinted = [c for c, name in enumerate(table.names) if _hints(name) and keys[c] not in _VAGUE]
    plain: _Ranks = [
        singles(WEIGHTS),
        singles(VOLUMES),
        [[pairs[stem]] for stem in stems if stem in WEIGHTS + VOLUMES],
    ]
    vague: _Ranks = [
        singles(["vehiclevolume"]),  # DTALite's, beside those of persons and of counts
        [classes] if is_assignment else [],
        [[pairs[stem]] for stem in stems if _STEMS.search(stem) or not stem],
        [[(column,)] for column in hinted if column not in paired],
        *(singles([name]) for name in _VAGUE),
    ]
    # Text in a column with a plain name is a fault. Under a vague name it is a label.
    return plain, [[g for g in rank if _has_numbers(table, g)] for rank in vague]


def _beside_rivals(table: Table, chosen: list[Amount], rivals: list[list[Amount]]) -> list[Amount]:
    """A total gives way to the directions that add up to it. Other rivals are named."""
    if len(chosen[0]) == 1:
        for pair in direction_pairs(table).values():
            is_rival = [pair] in rivals or name_key(table.names[pair[0]]) == "pceab"
            if is_rival and _agree(table, pair, chosen[0]):
                return [pair]
    for (rival,) in rivals:
        if _has_amounts(table, rival) and not _agree(table, rival, chosen[0]):
            warn(
                f"{table.path}: {_names(table, chosen)!r} was used as the traffic, and not "
                f"{_names(table, [rival])!r}; choose with --columns weight=NAME"
            )
    return chosen


def _agree(table: Table, first: Amount, second: Amount, scales: tuple[float, ...] = (1,)) -> bool:
    with suppress(InputError):
        a, b = (
            np.nansum([table.numbers(column, blanks=True) for column in amount], axis=0)
            for amount in (first, second)
        )
        if b.min() > 10 and any(np.array_equal(a, whole(b)) for whole in (np.round, np.floor)):
            return True
        return any(np.allclose(a, scale * b, rtol=1e-3, atol=0) for scale in scales)
    return False


def _repeats_a_cost(table: Table, column: int) -> bool:
    """Routing code copies the length or the travel time into `weight`."""
    if name_key(table.names[column]) not in (*WEIGHTS, "w", "value"):
        return False
    for other, name in enumerate(table.names):
        is_cost = name_key(name) in _COSTS or re.search("length|distance", name_key(name))
        if is_cost and _agree(table, (column,), (other,), (1, 1e3, 1e-3)):
            cause = f"{table.label(column)} repeats {table.label(other)}"
            warn(f"{table.path}: {cause}, so it is not traffic")
            return True
    return False


def _filled(table: Table, amount: Amount) -> Iterator[str]:
    """The cells that are neither missing nor zero."""
    cells = (cell for column in amount for cell in table.each(column))
    return (c for c in cells if not (is_missing(c) or re.fullmatch(r"[-+0.,]+([eE].\d*)?", c)))


def _has_amounts(table: Table, amount: Amount) -> bool:
    """A label is none, such as flow = "both ways" or traffic = "heavy"."""
    may_be_label = name_key(table.names[amount[0]]) in ("flow", "traffic")
    return any(not may_be_label or re.search(r"\d", cell) for cell in _filled(table, amount))


def _has_numbers(table: Table, group: list[Amount]) -> bool:
    return any(is_number(cell) for amount in group for cell in _filled(table, amount))


def _is_zeros(table: Table, column: int) -> bool:
    return not any(_filled(table, (column,))) and any(map(is_number, table.cells(column)))


def _hints(name: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    words = re.findall(r"[a-z]+|\d+", spaced.lower())
    return bool(_WORDS.intersection(words)) and not _NOT_TRAFFIC.search(" ".join(words))


def _whole_keys(table: Table) -> list[str]:
    """A direction in brackets stays, as in Flow (AB). A unit does not."""
    return [name_key(re.sub(r"(?i)[(\[](a\W*b|b\W*a)[)\]]", r"\1", name)) for name in table.names]


def _names(table: Table, group: list[Amount]) -> str:
    return "+".join(table.names[column] for amount in group for column in amount)
