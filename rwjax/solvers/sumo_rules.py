"""What a parallel SUMO cannot have cut: a signal's junctions, and short edges.

A signal that two processes run drifts apart. A vehicle can pass a short edge within one step, and
its queue reaches back over the border.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from rwjax.graphs.contraction import Clusters, clusters_of
from rwjax.graphs.network import Network, node_loads
from rwjax.solvers.together import Ties, ties_within

SHORT_EDGE = 50.0  # metres
# The heaviest set that signals, and then short edges, may make: even shares, strictest rules first.
_CAPS = ((np.inf, np.inf), (np.inf, 1.0), (np.inf, 0.5), (np.inf, 0.0), (1.0, 0.0))


@dataclass(frozen=True)
class SumoRules:
    signals: tuple[Int[np.ndarray, " _"], ...]  # those with several junctions
    short_edges: Ties  # shortest first

    def outcome(self, labels: Int[np.ndarray, " nodes"]) -> dict[str, int]:
        first, second = labels[self.short_edges].T
        return {
            "signals": len(self.signals),
            "split_signals": sum(bool(np.ptp(labels[signal])) for signal in self.signals),
            "short_edges": len(self.short_edges),
            "cut_short_edges": int((first != second).sum()),
        }

    def ever_looser(
        self, network: Network, k: int, own: Clusters | None = None, for_speedup: bool = True
    ) -> Iterator[Clusters]:
        """Each different way to keep nodes together that leaves k sets, and is more than `own`."""
        own = np.arange(network.num_nodes) if own is None else own
        mass = np.bincount(own, network.work if for_speedup else node_loads(network))
        kinds = own[ties_within(self.signals)], own[self.short_edges]
        tried = {len(mass)}  # numbers of sets
        for caps in _CAPS:
            cluster = clusters_of(len(mass), _ties_that_fit(k * mass / mass.sum(), kinds, caps))
            if (sets := int(cluster.max()) + 1) >= k and sets not in tried:
                tried.add(sets)
                yield cluster[own]


def sumo_rules(network: Network) -> SumoRules | None:
    """None unless the network is SUMO's, and was read for SUMO."""
    source = network.source
    if source is None or source.simulator != "sumo":
        return None
    ends, lengths = source.link_ends, source.link_lengths
    if ends is None or lengths is None:
        return None
    short = np.flatnonzero((lengths < SHORT_EDGE) & (ends[:, 0] != ends[:, 1]))
    return SumoRules(source.signal_groups, ends[short[np.argsort(lengths[short], kind="stable")]])


def in_words(outcome: dict[str, int]) -> str:
    signals, edges = outcome["signals"], outcome["short_edges"]
    several, short = "with several junctions", f"under {SHORT_EDGE:g} m"
    split = f"{outcome['split_signals'] or 'none'} of the {signals:,} signals {several} split"
    cut = f"{outcome['cut_short_edges'] or 'none'} of the {edges:,} edges {short} cut"
    return f"{split if signals else f'no signal {several}'}, {cut if edges else f'no edge {short}'}"


def _ties_that_fit(
    shares: Float[np.ndarray, " nodes"], kinds: tuple[Ties, Ties], caps: tuple[float, float]
) -> Ties:
    """The ties in their order, without each that would make a set as heavy as its kind's cap."""
    if min(caps) == np.inf:
        return np.concatenate(kinds)
    from scipy.cluster.hierarchy import DisjointSet  # slow to import, and seldom needed

    sets, share, kept = DisjointSet(np.unique(np.concatenate(kinds)).tolist()), shares.tolist(), []
    for ties, cap in zip(kinds, caps, strict=True):
        for tie in ties.tolist():
            first, second = sets[tie[0]], sets[tie[1]]
            if first != second and (both := share[first] + share[second]) < cap:
                sets.merge(first, second)
                share[sets[first]] = both
                kept.append(tie)
    return np.array(kept, dtype=np.int64).reshape(-1, 2)
