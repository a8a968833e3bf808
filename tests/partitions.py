"""Small networks to partition, and checks of the result that use none of rwjax."""

import csv

import networkx as nx
import numpy as np

from rwjax import Network

AWKWARD_IDS = [
    *('say "hi"', "a,b", "<tag>", "R&D", "it's", "007", "7", "7.0", "1e3", "a;b", "Straße", "東京"),
    *("$x^$", "=1+1", "NA", "node", "back\\slash", "two words", "#5", "two\nlines"),
]


def grid(columns, rows, origin=(0.0, 0.0), seed=0):
    """The edges, weights and coordinates of a slightly shaken grid."""
    rng = np.random.default_rng(seed)
    node = np.arange(columns * rows).reshape(columns, rows)
    edges = np.concatenate(
        [
            np.c_[node[:-1].ravel(), node[1:].ravel()],
            np.c_[node[:, :-1].ravel(), node[:, 1:].ravel()],
        ]
    )
    xy = np.c_[np.divmod(node.ravel(), rows)] + rng.uniform(-0.2, 0.2, (node.size, 2)) + origin
    return edges, rng.uniform(1, 3, len(edges)), xy


def _river_town():
    """Its river winds from north to south, so that no straight cut follows it."""
    edges, _, xy = grid(12, 12)
    is_west = xy[:, 0] < 5.5 + 2.5 * np.sin(xy[:, 1] * 2 * np.pi / 11)
    return Network.from_arrays(edges, np.where(np.diff(is_west[edges])[:, 0], 1.0, 20.0), xy)


RIVER_TOWN = _river_town()


def union(*pieces):
    """A network with a component for each `(edges, weights, xy)`."""
    edges, weights, xy = zip(*pieces, strict=True)
    offsets = np.cumsum([0, *map(len, xy)])
    shifted = [
        np.reshape(own, (-1, 2)) + offset for own, offset in zip(edges, offsets, strict=False)
    ]
    return Network.from_arrays(*map(np.concatenate, (shifted, weights, xy)))


def as_graph(network):
    graph = nx.empty_graph(network.num_nodes)
    graph.add_weighted_edges_from(zip(*network.edges.T.tolist(), network.weights, strict=True))
    return graph


def members(labels):
    return [np.flatnonzero(labels == part).tolist() for part in np.unique(labels)]


def measured(network, labels):
    """The normalized cut and the imbalance."""
    graph, ratios, loads = as_graph(network), [], []
    for nodes in members(labels):
        volume = sum(weight for *_, weight in graph.edges(nodes, data="weight"))
        ratios.append(nx.cut_size(graph, nodes, weight="weight") / volume if volume else 1.0)
        loads.append(nx.volume(graph, nodes, weight="weight"))
    return max(ratios), len(loads) * max(loads) / sum(loads) - 1


def parts_are_connected(network, labels):
    graph = as_graph(network)
    return all(nx.is_connected(graph.subgraph(nodes)) for nodes in members(labels))


def write_csv(path, header, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def write_tables(folder, edges, weights, xy, ids=None):
    """The plainest input: a folder with edges.csv and, given coordinates, nodes.csv."""
    ids = ids or [f"n{node}" for node in range(np.max(edges) + 1 if xy is None else len(xy))]
    folder.mkdir()
    links = [(ids[a], ids[b], weight) for (a, b), weight in zip(edges, weights, strict=True)]
    write_csv(folder / "edges.csv", ["source", "target", "weight"], links)
    if xy is not None:
        write_csv(folder / "nodes.csv", ["id", "x", "y"], zip(ids, *xy.T, strict=True))
    return folder


def policy_layout(network, k, policy, tokens=None, **options):
    """The policy's rings and wedges around the centroid, with none of `partition`'s steps."""
    from rwjax.env.polar import polar_ranks
    from rwjax.solvers.decoders.rollouts import batch_layouts, token_limit

    polar = polar_ranks(network, None, tokens or token_limit(policy))
    return batch_layouts([(network, polar)], k, policy, **options)[0]
