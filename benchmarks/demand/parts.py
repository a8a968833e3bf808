"""Parts made from demand alone, judged on the traffic that was published."""

import gzip
import re
from pathlib import Path

import numpy as np

from rwjax import Network, partition, read_network
from rwjax.graphs.speedup import part_times

SIZES = (8, 32)


def shares_of_speedup(estimated: Network, true: Network, k: int, seeds: int) -> str:
    """The speed-up on the true traffic, over that of parts which were made with it."""
    speedups = np.array(
        [
            [
                part_times(
                    true, partition(network, k, objective="speedup", seed=seed).labels
                ).speedup
                for seed in range(seeds)
            ]
            for network in (estimated, true)
        ]
    )
    shares = speedups[0] / speedups[1]
    return f"k = {k}: {shares.mean():.3f} (least {shares.min():.3f}) of {speedups[1].mean():.1f}"


def compare(folder: Path, networks: Path, seeds: int) -> None:
    pairs = {
        city: (read_network(networks / "scenarios" / city), read_network(networks / "tntp" / city))
        for city in ("anaheim", "barcelona", "chicago-sketch")
    }
    melun, unrouted = networks / "traffic/melun", folder / "plans.xml"
    plans = gzip.decompress((melun / "population.xml.gz").read_bytes()).decode()
    unrouted.write_text(re.sub(r"(?s)<route .*?</route>", "", plans))
    pairs["melun"] = read_network(melun, weights=unrouted), read_network(melun)
    for city, (estimated, true) in pairs.items():
        assert estimated.ids == true.ids
        correlation = np.corrcoef(estimated.weights, true.weights)[0, 1]
        shares = "; ".join(shares_of_speedup(estimated, true, k, seeds) for k in SIZES)
        print(f"{city}: correlation {correlation:.4f}; {shares}", flush=True)
