"""Every baseline by name, behind one interface."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from rwjax.errors import InputError, nearest
from rwjax.evaluation.baselines.classical import has_metis, metis
from rwjax.evaluation.baselines.layouts import bruteforce, random_layouts
from rwjax.evaluation.baselines.scoring import Partitioner
from rwjax.evaluation.baselines.spectral import spectral_clustering
from rwjax.graphs.network import Network

if TYPE_CHECKING:
    from rwjax.evaluation.baselines.learning import LearnedMethod

_METIS = ("metis", "metis-once")
CLASSICAL = (*_METIS, "spectral", "bruteforce", "random")
LEARNED = ("neurocut", "clusternet", "dmon", "mincutpool", "ortho")
NAMES = CLASSICAL + LEARNED
STEPS = 200


def installed(names: Iterable[str]) -> list[str]:
    """Those of these baselines that can run here."""
    return [name for name in names if name not in _METIS or has_metis()]


def fit(
    name: str,
    training: Sequence[Network],
    validation: Sequence[Network],
    k: int,
    steps: int = STEPS,
    seed: int = 0,
) -> Partitioner:
    """A function from a network, of any size, to labels. Judge them with `scoring.score`.

    Only the learned baselines use the networks and `steps`, the updates for each setting.
    """
    if name not in NAMES:
        raise InputError(f"there is no baseline {name!r}; did you mean {nearest(name, NAMES)!r}?")
    if name in LEARNED:
        from rwjax.evaluation.baselines.learning import HIDDEN_SIZES, train

        return train(learned_method(name, k), training, validation, steps, seed, HIDDEN_SIZES)
    classical: dict[str, Partitioner] = {
        "metis": partial(metis, k=k, seed=seed),
        "metis-once": partial(metis, k=k, seed=seed, once=True),
        "spectral": partial(spectral_clustering, k=k, seed=seed),
        "bruteforce": partial(bruteforce, k=k),
        "random": partial(random_layouts, k=k, seed=seed),
    }
    return classical[name]


def learned_method(name: str, k: int) -> "LearnedMethod":
    from rwjax.evaluation.baselines import clustering, neurocut

    methods: dict[str, LearnedMethod] = {
        "neurocut": neurocut.NeuroCut(k),
        "clusternet": clustering.ClusterNet(k),
        "dmon": clustering.Pooling(k, clustering.dmon_loss),
        "mincutpool": clustering.Pooling(k, clustering.mincut_loss),
        "ortho": clustering.Pooling(k, clustering.ortho_loss),
    }
    return methods[name]
