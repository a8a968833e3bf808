"""Partition road networks with rings and wedges. The names in `__all__` are the public surface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rwjax.config.loading import load_config
    from rwjax.config.sections import Config
    from rwjax.env.reward import Episode
    from rwjax.errors import InputError, InputWarning
    from rwjax.formats.reading import read_network
    from rwjax.graphs.network import Network
    from rwjax.graphs.objective import normalized_cut
    from rwjax.models.policy import Policy, load_policy, save_policy
    from rwjax.runs.datasets import load_graphs
    from rwjax.runs.factories import make_env, make_train
    from rwjax.runs.run import Run, train
    from rwjax.solvers.partition import partition
    from rwjax.solvers.result import Partition, score

__version__ = "0.1.0"
__all__ = [
    "Config",
    "Episode",
    "InputError",
    "InputWarning",
    "Network",
    "Partition",
    "Policy",
    "Run",
    "load_config",
    "load_graphs",
    "load_policy",
    "make_env",
    "make_train",
    "normalized_cut",
    "partition",
    "read_network",
    "save_policy",
    "score",
    "train",
]

# Loaded on first use, so that `import rwjax` is quick and touches no device.
_MODULES = {
    "Config": "rwjax.config.sections",
    "Episode": "rwjax.env.reward",
    "InputError": "rwjax.errors",
    "InputWarning": "rwjax.errors",
    "Network": "rwjax.graphs.network",
    "Partition": "rwjax.solvers.result",
    "Policy": "rwjax.models.policy",
    "Run": "rwjax.runs.run",
    "load_config": "rwjax.config.loading",
    "load_graphs": "rwjax.runs.datasets",
    "load_policy": "rwjax.models.policy",
    "make_env": "rwjax.runs.factories",
    "make_train": "rwjax.runs.factories",
    "normalized_cut": "rwjax.graphs.objective",
    "partition": "rwjax.solvers.partition",
    "read_network": "rwjax.formats.reading",
    "save_policy": "rwjax.models.policy",
    "score": "rwjax.solvers.result",
    "train": "rwjax.runs.run",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'rwjax' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
