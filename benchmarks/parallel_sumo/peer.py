"""METIS with all that rwjax has: the work, and the same groups of junctions."""

from itertools import product

import numpy as np

import rwjax
from benchmarks.partitioners import SEEDS, Labels, prepare
from benchmarks.search_speedup import IMBALANCES
from rwjax.graphs.contraction import Clusters, contracted_network, without_loops
from rwjax.solvers.sumo_rules import sumo_rules


def kept_groups(network: rwjax.Network, labels: Labels) -> Clusters:
    """The strictest of the preset's ways to group the junctions that these parts keep to."""
    rules = sumo_rules(network)
    for group in rules.ever_looser(network, int(labels.max()) + 1) if rules else ():
        if len(set(zip(group, labels, strict=True))) == group.max() + 1:
            return group
    return np.arange(network.num_nodes)


def metis_parts(network: rwjax.Network, k: int, group: Clusters, seed: int) -> Labels:
    """The best modelled speed-up of 18 runs, half of which also seek few neighbours."""
    small = contracted_network(network, group)
    peers = [prepare(name, without_loops(small), small.work) for name in ("METIS", "METIS minconn")]
    seeds = [len(SEEDS) * seed + one for one in SEEDS]
    runs = (
        peer(k, allowed, one)[group] for peer, allowed, one in product(peers, IMBALANCES, seeds)
    )
    return max(runs, key=lambda labels: rwjax.score(network, labels).speedup)
