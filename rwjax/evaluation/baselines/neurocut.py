"""NeuroCUT: a policy, trained by REINFORCE, that moves one node at a time between parts.

Unlike the original, it has one layer and no anchor nodes, and each move gets only its own reward.
Only moves that touch the worst part change the cut, so on webs it seldom improves on its start.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import jraph
import numpy as np
from jaxtyping import Array, Float
from scipy.sparse import csr_array

from rwjax.evaluation.baselines.classical import metis
from rwjax.evaluation.baselines.layers import (
    FEATURES,
    PaddedGraph,
    Parameters,
    as_graph,
    convolve,
    dense,
    dense_layers,
)
from rwjax.evaluation.baselines.moves import move_nodes
from rwjax.evaluation.baselines.scoring import Labels, best_of
from rwjax.graphs.network import Network, adjacency

PAIR_WIDTH = 8  # of the layer that scores a node and a neighbour
TRAINING_MOVES = 256
MOVES_PER_CUT_LINK = 8

Credit = Float[Array, " edges"]


class Instance(NamedTuple):
    network: Network
    graph: PaddedGraph
    matrix: csr_array  # its entries are in the order of the graph's edges
    start: Labels
    seed: int


@jax.jit
def edge_scores(parameters: Parameters, graph: PaddedGraph) -> Float[Array, " edges"]:
    """How strongly each edge draws its receiver into its sender's part."""
    hidden = convolve(parameters["own"], parameters["neighbours"], graph, graph.links.nodes)
    hidden = jax.nn.relu(hidden)
    # A dense layer on a concatenated pair is a sum of two, which costs less on nodes than on edges.
    nodes = dense(parameters["receiver"], hidden), dense(parameters["sender"], hidden)

    def score(weights: Array, sent: tuple, received: tuple, _globals: None) -> Array:
        pair = received[0] + sent[1] + dense(parameters["weight"], weights[:, None])
        return dense(parameters["score"], jax.nn.relu(pair))[:, 0]

    network = jraph.GraphNetwork(update_edge_fn=score, update_node_fn=None)
    return network(graph.links._replace(nodes=nodes)).edges


@dataclass(frozen=True)
class NeuroCut:
    k: int
    start: Callable[[Network, int, int], Labels] = partial(metis, once=True)  # noqa: RUF009

    def initial(self, hidden: int, rng: np.random.Generator) -> Parameters:
        first, pair = (FEATURES, hidden), (hidden, PAIR_WIDTH)
        return dense_layers(
            rng,
            own=first,
            neighbours=first,
            receiver=pair,
            sender=pair,
            weight=(1, PAIR_WIDTH),
            score=(PAIR_WIDTH, 1),
        )

    def prepare(self, network: Network, seed: int) -> Instance:
        start = self.start(network, self.k, seed)
        return Instance(network, as_graph(network), adjacency(network), start, seed)

    def batch(
        self, parameters: Parameters, prepared: Instance, rng: np.random.Generator
    ) -> tuple[PaddedGraph, Credit]:
        _, credit = self._episode(parameters, prepared, rng.random((TRAINING_MOVES, 2)), False)
        return prepared.graph, jnp.asarray(credit)

    def loss(self, parameters: Parameters, batch: tuple[PaddedGraph, Credit]) -> Float[Array, ""]:
        """Its gradient is REINFORCE's: the credit is the policy gradient for each edge's score."""
        graph, credit = batch
        return -credit @ edge_scores(parameters, graph)

    def labels(self, parameters: Parameters, prepared: Instance) -> Labels:
        first, second = prepared.start[prepared.network.edges.T]
        moves = max(TRAINING_MOVES, MOVES_PER_CUT_LINK * int((first != second).sum()))
        lots = np.random.default_rng(prepared.seed).random((moves, 2))
        labels, _ = self._episode(parameters, prepared, lots, True)
        return best_of(prepared.network, [labels, prepared.start], self.k)

    def _episode(
        self, parameters: Parameters, instance: Instance, lots: np.ndarray, greedy: bool
    ) -> tuple[Labels, Float[np.ndarray, " edges"]]:
        scores = np.array(edge_scores(parameters, instance.graph))
        matrix = instance.matrix
        links = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
        return move_nodes(links, scores, instance.start.astype(np.int64), self.k, lots, greedy)
