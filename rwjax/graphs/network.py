"""An undirected weighted network, in one canonical form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from rwjax.account import Account
from rwjax.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_NODES = 10_000_000
SIMULATORS = ("matsim", "sumo")
DEFAULT_WORK = "half of the weight of each node's links"


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    """What a reader knows of a network's origin, for reports and for writing results back."""

    format: str  # "TNTP", "SUMO", "table", ...
    weights: str  # which weights were used, in words
    files: tuple[Path, ...] = ()  # every file that was read, the network's own first
    scenario_files: tuple[Path, ...] = ()  # also those that its configs only name
    coordinates: Float[np.ndarray, "nodes 2"] | None = None  # before projection, in `crs`
    crs: str | None = None  # "EPSG:4326" for longitude and latitude; None: unknown
    link_ids: Sequence[str] | None = None  # SUMO's edges, loops included
    link_ends: Int[np.ndarray, "links 2"] | None = None  # of every link of the input, in its order
    link_weights: Float[np.ndarray, " links"] | None = None
    link_rows: Int[np.ndarray, " links"] | None = None  # where one row, a line, makes several links
    row_ids: tuple[str, ...] = ()  # JSON lists, as millions of strings would fill the memory
    traffic: tuple[Account, ...] = ()  # for each file of traffic or demand that was seen
    work: str = DEFAULT_WORK  # which work was used, in words
    has_traffic: bool = True  # False: neither weights nor work come from traffic
    simulator: str | None = None  # the one of SIMULATORS that the network was read for
    files_of: str | None = None  # the one whose files were read
    steps: float | None = None  # that the scenario simulates, if its files tell
    signal_groups: tuple[Int[np.ndarray, " _"], ...] = ()  # SUMO's junctions that share a signal
    link_lengths: Float[np.ndarray, " links"] | None = None  # of SUMO's edges; NaN if not stated


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Nodes and the pairs of them that are linked. Build one with `from_arrays`.

    Each linked pair stands once in `edges`, smaller index first, in sorted order.
    """

    num_nodes: int
    edges: Int[np.ndarray, "edges 2"]
    weights: Float[np.ndarray, " edges"]
    xy: Float[np.ndarray, "nodes 2"] | None = None  # planar, both axes in one unit
    ids: Sequence[str] | None = None  # as the file wrote them; None: the indices
    source: Source | None = None  # set by `read_network`
    given_work: Float[np.ndarray, " nodes"] | None = None  # read it as `work`

    @property
    def work(self) -> Float[np.ndarray, " nodes"]:
        """What it costs to simulate each node. Unless given, half of the node's load."""
        return node_loads(self) / 2 if self.given_work is None else self.given_work

    @classmethod
    def from_arrays(
        cls,
        edges: ArrayLike,
        weights: ArrayLike | None = None,
        xy: ArrayLike | None = None,
        *,
        ids: Sequence[str] | None = None,
        work: ArrayLike | None = None,
    ) -> "Network":
        """A network from links `[m, 2]`, their weights `[m]` (default 1) and coordinates `[n, 2]`.

        Links between the same two nodes add up, whatever their direction. Loops are dropped.
        `work` `[n]` is what it costs to simulate each node, by default half of its load.
        """
        ends = _checked_ends(edges)
        link_weights = checked_weights(weights, len(ends))
        points = None if xy is None else _checked_points(xy)
        if points is not None and ids is not None and len(ids) != len(points):
            raise InputError(f"there are {len(ids)} ids for {len(points)} coordinates")
        node_work = None if work is None else _checked_work(work)
        declared = next((one for one in (points, ids, node_work) if one is not None), None)
        num_nodes = int(ends.max()) + 1 if declared is None else len(declared)
        if num_nodes > MAX_NODES:
            raise InputError(f"{num_nodes:,} nodes are above the limit of {MAX_NODES:,}")
        if ends.max() >= num_nodes:
            counted = "work is given for" if declared is node_work else "there are"
            raise InputError(f"a link names node {ends.max()}, but {counted} {num_nodes} nodes")

        pairs, pair_weights = _linked_pairs(ends, link_weights, num_nodes)
        if len(pairs) == 0:
            raise InputError("the network has no link between two different nodes")
        _check_total(pair_weights)
        network = cls(num_nodes, pairs, pair_weights, points, ids)
        return network if node_work is None else with_work(network, node_work)

    def __repr__(self) -> str:
        return f"Network({self.num_nodes} nodes, {len(self.edges)} linked pairs)"


def check_network(network: object) -> None:
    """Its arrays can be edited in place, so what `from_arrays` checked may hold no longer."""
    if not isinstance(network, Network):
        raise InputError(
            f"network must be a Network, not a {type(network).__name__}; "
            "make one with rwjax.read_network or rwjax.Network.from_arrays"
        )
    if (last := _checked_ends(network.edges).max()) >= network.num_nodes:
        raise InputError(f"a link names node {last}, but there are {network.num_nodes} nodes")
    _check_total(checked_weights(network.weights, len(network.edges)))
    if network.xy is not None:
        _checked_points(network.xy)
    if network.given_work is not None:
        with_work(network, network.given_work)


def with_work(network: Network, work: ArrayLike) -> Network:
    """The network with this work for its nodes, once it has been checked."""
    values = _checked_work(work)
    if len(values) != network.num_nodes:
        raise InputError(f"work must have the shape [{network.num_nodes}], not [{len(values)}]")
    return replace(network, given_work=values)


def node_ids(network: Network) -> Sequence[str]:
    """The nodes' names in files: their own, or else their indices."""
    return list(map(str, range(network.num_nodes))) if network.ids is None else network.ids


def node_loads(network: Network) -> Float[np.ndarray, " nodes"]:
    """Weighted degrees."""
    return np.bincount(network.edges.ravel(), np.repeat(network.weights, 2), network.num_nodes)


def adjacency(network: Network) -> "csr_array":
    """The symmetric weight matrix. Links of weight 0 stay in it, as explicit zeros."""
    return both_ways(network.num_nodes, network.edges, network.weights)


def both_ways(
    nodes: int, edges: Int[np.ndarray, "edges 2"], values: Float[np.ndarray, " edges"]
) -> "csr_array":
    """The symmetric matrix with a value for each edge, indexed as SciPy's graph routines want."""
    from scipy.sparse import csr_array

    ends = np.concatenate([edges, edges[:, ::-1]]).astype(np.int32)
    return csr_array((np.tile(values, 2), tuple(ends.T)), shape=(nodes, nodes))


def components(network: Network) -> Int[np.ndarray, " nodes"]:
    """Each node's connected component. A link of weight 0 connects its ends."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(adjacency(network), directed=False)[1]


def subnetwork(network: Network, nodes: Int[np.ndarray, " kept"]) -> Network:
    """The network induced by `nodes`, which are in ascending order."""
    index = np.full(network.num_nodes, -1)
    index[nodes] = np.arange(len(nodes))
    ends = index[network.edges]
    inside = (ends >= 0).all(axis=1)
    xy = None if network.xy is None else network.xy[nodes]
    ids = None if network.ids is None else [network.ids[node] for node in nodes]
    work = None if network.given_work is None else network.given_work[nodes]
    return Network(len(nodes), ends[inside], network.weights[inside], xy, ids, given_work=work)


def largest_component(network: Network) -> Network:
    component = components(network)
    return subnetwork(network, np.flatnonzero(component == np.bincount(component).argmax()))


def _linked_pairs(
    ends: Int[np.ndarray, "links 2"], weights: Float[np.ndarray, " links"], nodes: int
) -> tuple[Int[np.ndarray, "pairs 2"], Float[np.ndarray, " pairs"]]:
    """And their weights. This is the peak of reading's memory, which `np.unique` would double."""
    keys = np.minimum(*ends.T) * nodes + np.maximum(*ends.T)
    keys[ends[:, 0] == ends[:, 1]] = loop = nodes * nodes
    distinct = np.sort(keys)
    distinct = distinct[np.append(True, distinct[1:] != distinct[:-1]) & (distinct < loop)]
    keys = np.searchsorted(distinct, keys)
    sums = np.bincount(keys, weights)[: len(distinct)]
    del keys
    pairs = np.empty((len(distinct), 2), np.int64)
    np.divmod(distinct, nodes, pairs[:, 0], pairs[:, 1])
    return pairs, sums


def _numbers(values: ArrayLike, name: str, copy: bool | None = True) -> Float[np.ndarray, "..."]:
    try:
        return np.array(values, dtype=np.float64, copy=copy)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def _checked_ends(edges: ArrayLike) -> Int[np.ndarray, "links 2"]:
    is_typed = isinstance(edges, np.ndarray) and edges.dtype == np.int64
    ends = np.asarray(edges) if is_typed else _numbers(edges, "edges")
    if ends.size == 0:
        raise InputError("the network has no links")
    if ends.ndim != 2 or ends.shape[1] != 2:
        raise InputError(f"edges must have the shape [m, 2], not {list(ends.shape)}")
    bad = ~((ends >= 0) & (ends < 2**31) & (ends == np.floor(ends))).all(axis=1)
    if bad.any():
        row = bad.argmax()
        raise InputError(
            f"edges[{row}] is {ends[row].astype(float).tolist()}: ends are node indices, from 0"
        )
    return ends.astype(np.int64, copy=False)


def checked_weights(weights: ArrayLike | None, links: int) -> Float[np.ndarray, " links"]:
    values = np.ones(links) if weights is None else _numbers(weights, "weights", copy=None)
    if values.shape != (links,):
        raise InputError(f"weights must have the shape [{links}], not {list(values.shape)}")
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        row = bad.argmax()
        raise InputError(f"weights[{row}] is {values[row]}: weights are finite and not negative")
    return values


def _check_total(weights: Float[np.ndarray, " edges"]) -> None:
    if not weights.any():
        raise InputError("all weights are zero")
    if weights.max() > np.finfo(np.float64).max / (4 * len(weights)):
        raise InputError("the weights are too large to add up; scale them down")


def _checked_work(work: ArrayLike) -> Float[np.ndarray, " nodes"]:
    values = _numbers(work, "work")
    if values.ndim != 1:
        raise InputError(f"work must have the shape [n], not {list(values.shape)}")
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        row = bad.argmax()
        raise InputError(f"work[{row}] is {values[row]}: work is finite and not negative")
    if not values.any():
        raise InputError("all work is zero")
    if values.max() > np.finfo(np.float64).max / len(values):
        raise InputError("the work is too large to add up; scale it down")
    return values


def _checked_points(xy: ArrayLike) -> Float[np.ndarray, "nodes 2"]:
    points = _numbers(xy, "xy")
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"xy must have the shape [n, 2], not {list(points.shape)}")
    bad = ~np.isfinite(points).all(axis=1)
    if bad.any():
        row = bad.argmax()
        raise InputError(f"xy[{row}] is {points[row].tolist()}: coordinates are finite")
    return points
