"""METIS on loads. Reports compare with it, so it stays quick to import."""

from collections.abc import Callable
from importlib import import_module

import numpy as np
from jaxtyping import Int

from rwjax.evaluation.baselines.scoring import Labels, best_of, check_parts
from rwjax.graphs.network import Network, adjacency

# (recursive bisection or direct k-way, allowed overload in thousandths)
METIS_RUNS = ((False, 30), (True, 30), (False, 190), (True, 100))
# Loads add up to twice this, which leaves room in a 32-bit build of METIS.
METIS_TOTAL_WEIGHT = 2**28
WITHOUT_METIS = "METIS is left out, because the package pymetis is not installed."


def has_metis() -> bool:
    try:
        import_module("pymetis")
    except ImportError:
        return False
    return True


def metis(network: Network, k: int, seed: int = 0, *, once: bool = False) -> Labels:
    """The lowest normalized cut of a few METIS runs that balance the parts' loads.

    `once` keeps the first run alone, which has METIS's own defaults.
    """
    run = metis_runner(network, k)
    seeds = np.random.default_rng(seed).integers(2**31, size=len(METIS_RUNS))
    runs = (run(*settings, s) for settings, s in zip(METIS_RUNS, seeds, strict=True))
    return next(runs) if once else best_of(network, runs, k)


def metis_runner(
    network: Network, k: int, *, by_load: bool = True
) -> Callable[[bool, int, int], Labels]:
    """A function of one of `METIS_RUNS` and a seed. It balances loads, or else counts of nodes."""
    import pymetis

    check_parts(network, k)
    index = pymetis.zero_copy_dtype()
    matrix = adjacency(network)
    # METIS takes positive integers. Dividing first keeps tiny weights from overflowing the scale.
    shares = matrix.data / network.weights.sum()
    matrix.data = np.maximum(np.rint(shares * METIS_TOTAL_WEIGHT), 1).astype(index)
    loads = _capped(matrix.sum(axis=1), k).astype(index) if by_load else None
    graph = pymetis.CSRAdjacency(matrix.indptr.astype(index), matrix.indices.astype(index))

    def run(recursive: bool, overload: int, run_seed: int) -> Labels:
        options = pymetis.Options(seed=int(run_seed), ufactor=overload)
        result = pymetis.part_graph(
            k, graph, vweights=loads, eweights=matrix.data, recursive=recursive, options=options
        )
        return np.asarray(result.vertex_part, dtype=np.int64)

    return run


def _capped(loads: Int[np.ndarray, " nodes"], k: int) -> Int[np.ndarray, " nodes"]:
    """No node above half an even share of the result: around heavier ones, parts stay empty."""
    heaviest = np.sort(loads)[::-1][: 2 * k]
    rest = loads.sum() - (np.cumsum(heaviest) - heaviest)
    cap = (rest // (2 * k - np.arange(len(heaviest)))).min()
    return np.maximum(np.minimum(loads, cap), 1)
