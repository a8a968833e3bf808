"""What holds a partition's modelled speed-up back, and whether other parts would do better."""

import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from rwjax.graphs.network import Network, node_ids
from rwjax.graphs.speedup import PartTimes

_SMALL_LOSS = 0.1  # of an even share of the work
_WORTH_A_RUN = 1.15  # the slowest part's time, over what the search should reach


def bottleneck(network: Network, times: PartTimes, names: Sequence[int | str]) -> str:
    """The largest of the reasons why the slowest part takes more than an even share of the work."""
    k, slowest, losses = len(names), int(times.time.argmax()), _losses(times)
    node_shares = network.work / network.work.sum()
    heaviest = int(node_shares.argmax())
    node_excess, slowest_excess = node_shares[heaviest] - 1 / k, times.terms[0, slowest] - 1 / k

    if losses.sum() < _SMALL_LOSS / k:
        return "the number of parts: little is lost to uneven work, hand-overs or neighbours"
    uneven_work, handovers, neighbours = losses
    if handovers > max(uneven_work, neighbours):
        cause = f"hand-overs, which cost {handovers / times.time[slowest]:.0%} of the parallel time"
    elif neighbours > uneven_work:
        cause = (
            f"neighbours, which cost {neighbours / times.time[slowest]:.0%} of the parallel time: "
            f"a part has {times.neighbours.mean():.1f} on average, "
            f"and up to {times.neighbours.max()}"
        )
    elif node_excess > slowest_excess / 2:
        cause = "one node's work"
    else:
        shares = k * times.terms[0, slowest]
        cause = f"uneven work: part {names[slowest]} has {shares:.2f} times an even share"
    if node_excess <= _SMALL_LOSS / k:
        return cause
    return (
        f"{cause}; node {node_ids(network)[heaviest]!r} alone has {node_shares[heaviest]:.1%} "
        f"of the work, so no partition exceeds {1 / node_shares[heaviest]:.1f}"
    )


def is_poor_for_speedup(network: Network, times: PartTimes) -> bool:
    """Whether compact parts that all take the same time would be clearly quicker. An estimate."""
    k = len(times.work)
    # A square of a street grid has 2 / sqrt(nodes * k) of all links on its boundary, and regions
    # of a map have fewer than six neighbours on average. Real cities get twice that boundary.
    work, handovers, neighbours = times.model.terms(
        float(max(1 / k, network.work.max() / network.work.sum())),
        4 / math.sqrt(network.num_nodes * k),
        min(float(times.neighbours.mean()), 6.0),
    )
    reachable = work + min(times.terms[1].mean(), handovers) + neighbours
    return bool(times.time.max() > _WORTH_A_RUN * reachable)


def _losses(times: PartTimes) -> Float[np.ndarray, " 3"]:
    """What each term adds to the slowest part's time, beyond an even share of the work.

    A part may be given more work because it has few neighbours. So a term is blamed for its mean,
    and only the time by which the slowest part exceeds the mean goes to its own large terms.
    """
    mean = times.terms.mean(axis=1)
    above = np.maximum(times.terms[:, times.time.argmax()] - mean, 0)
    lateness = times.time.max() - mean.sum()
    return mean * [0, 1, 1] + (lateness * above / above.sum() if above.any() else 0)
