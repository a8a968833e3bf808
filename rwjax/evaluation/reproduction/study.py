"""The graphs, methods and policies that fill the cells. Each is made when it is first needed."""

import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import jax
import numpy as np

from rwjax.config.loading import load_config, with_settings
from rwjax.config.sections import DEFAULT_DECODER, Config, DataConfig, Decoder
from rwjax.env.polar import TOKEN_LIMIT, polar_ranks
from rwjax.errors import InputError
from rwjax.evaluation.baselines.registry import LEARNED, fit
from rwjax.evaluation.baselines.scoring import Labels, Partitioner, score
from rwjax.evaluation.reproduction import store
from rwjax.evaluation.reproduction.paper import Case
from rwjax.evaluation.reproduction.presets import SHORT_RUN_SETTINGS, Preset
from rwjax.evaluation.reproduction.store import Cell
from rwjax.evaluation.shape import ringness, wedgeness
from rwjax.formats.reading import read_network
from rwjax.graphs.network import Network
from rwjax.graphs.pieces import connected_pieces
from rwjax.models.policy import Policy, load_policy
from rwjax.runs.datasets import graphs_of
from rwjax.runs.run import train_members
from rwjax.runs.stopping import StopRequest
from rwjax.solvers.decoders.rollouts import batch_layouts
from rwjax.solvers.exact import exact_layout
from rwjax.solvers.layout import Layout
from rwjax.solvers.refine.refinement import refined
from rwjax.solvers.refine.split_merge import split_and_merge

SAMPLES = 10
_VALIDATION_GRAPHS = 8


@dataclass(frozen=True)
class City:
    """The network that gives the districts. Without one, they come from generated cities."""

    network: str | None = None
    nodes: str | None = None
    weights: str | None = None

    def checksum(self) -> str | None:
        if self.network is None:
            return None
        read = read_network(self.network, nodes=self.nodes, weights=self.weights)
        return _checksum([read.edges, read.weights, read.xy])


@dataclass(frozen=True)
class GraphSet:
    """The first `count` test graphs of a case. Smaller counts give the first of the same graphs."""

    case: Case
    count: int
    city: City

    def graphs(self, split: str = "test") -> list[Network]:
        return _graphs(self, split)

    @property
    def name(self) -> str:
        kind, size, k = self.case
        return f"{'real-' if self.city.network else ''}{kind}-{size}-k{k}-n{self.count}"


@dataclass(frozen=True)
class Player:
    """A policy and its decoder. It is trained only if one of its cells is missing."""

    policy_name: str
    policy: Callable[[], Policy]
    decoder: Decoder = DEFAULT_DECODER

    @property
    def name(self) -> str:
        """Of its cells. Those of the first release name no decoder, so they are never reused."""
        return f"{self.policy_name}-{self.decoder}"


@dataclass
class Study:
    preset: Preset
    city: City
    folder: Path
    _fitted: dict[tuple[str, Case, City], Partitioner] = field(default_factory=dict)

    def open(self) -> None:
        store.open_folder(self.folder, {"network": self.city.checksum()} | asdict(self.preset))

    def graph_set(self, case: Case, count: int | None = None) -> GraphSet:
        if count is None:
            largest = case.size == self.preset.sizes[-1]
            count = self.preset.transfer_graphs if largest else self.preset.graphs
        return GraphSet(case, count, self.city if case.kind == "districts" else City())

    def cell(self, tests: GraphSet, method: str, compute: Callable[[], Cell]) -> Cell:
        return store.kept_cell(self.folder, f"{tests.name}-{method}", compute)

    def optimum(self, tests: GraphSet, tokens: int | None = None) -> list[float]:
        """By default nothing is pruned."""
        k, kept = tests.case.k, tokens or tests.case.size

        def compute() -> Cell:
            found = [(graph, exact_layout(graph, k, tokens=kept)) for graph in tests.graphs()]
            return {"normalized_cut": [score(g, _labels(g, layout), k) for g, layout in found]}

        return self.cell(tests, f"optimum-t{kept}", compute)["normalized_cut"]

    def fitted(self, baseline: str, tests: GraphSet) -> Partitioner:
        key = baseline, tests.case, tests.city
        if key not in self._fitted:
            learns = baseline in LEARNED
            training = replace(tests, count=learns * self.preset.baseline_graphs).graphs("training")
            validation = replace(tests, count=learns * _VALIDATION_GRAPHS).graphs("validation")
            steps = self.preset.baseline_steps
            self._fitted[key] = fit(baseline, training, validation, tests.case.k, steps)
        return self._fitted[key]

    def baseline(self, baseline: str, tests: GraphSet) -> Cell:
        def compute() -> Cell:
            partition = self.fitted(baseline, tests)
            return _measured(tests, [partition(graph) for graph in tests.graphs()])

        return self.cell(tests, baseline, compute)

    def rollouts(self, player: Player, tests: GraphSet, tokens: int = TOKEN_LIMIT) -> Cell:
        """`normalized_cut` is after refinement, as in the paper."""
        k, kept = tests.case.k, min(tokens, tests.case.size)

        def compute() -> Cell:
            graphs = tests.graphs()
            raw = policy_labels(player, graphs, k, kept)
            pairs = list(zip(graphs, raw, strict=True))
            return _measured(tests, [refined_labels(*pair, k) for pair in pairs]) | {
                "unrefined": [score(*pair, k) for pair in pairs],
                "split_and_merge": [score(g, _split_and_merged(g, one, k), k) for g, one in pairs],
            }

        return self.cell(tests, f"{player.name}-t{kept}", compute)

    @cached_property
    def shipped(self) -> Player:
        """Its checksum names its cells, so those of an earlier release are never reused."""
        policy = load_policy()
        return Player(f"shipped-{_checksum(jax.tree.leaves(policy.params))[:8]}", lambda: policy)

    def config(self, episodes: tuple[int, int], settings: dict[str, Any], city: City) -> Config:
        values = {
            "stages.wedge_episodes": episodes[0],
            "stages.ring_episodes": episodes[1],
            "data.pool": min(sum(episodes) // 8, 8192),
            "logging.every": max(min(episodes) // 8, 1024),
            **{f"data.{key}": value for key, value in asdict(city).items()},
            **settings,
        }
        words = [f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in values.items()]
        if self.preset.config is None:
            return with_settings(Config(), [*SHORT_RUN_SETTINGS, *words])
        return load_config(self.preset.config, words)

    def trained(self, name: str, config: Config) -> list[Player]:
        """A player for each seed. They train together, in one `vmap`."""
        policies = cache(lambda: train_policies(config, self.folder / "runs" / name))
        return [
            Player(f"{name}-seed{seed}", lambda member=member: policies()[member])  # type: ignore[misc]
            for member, seed in enumerate(config.seeds)
        ]


def train_policies(config: Config, run: Path) -> list[Policy]:
    policies, _ = train_members(config, run, True, StopRequest())
    if len(policies) < len(config.seeds):
        raise InputError(f"a seed of {run} turned NaN, so its table cannot be made")
    return list(policies.values())


def policy_labels(
    player: Player,
    graphs: Sequence[Network],
    k: int,
    tokens: int = TOKEN_LIMIT,
    centre: Callable[[Network], np.ndarray | None] = lambda _: None,
) -> list[Labels]:
    views = [(graph, polar_ranks(graph, centre(graph), tokens)) for graph in graphs]
    layouts = batch_layouts(views, k, player.policy(), samples=SAMPLES, decoder=player.decoder)
    return [_labels(graph, layout) for graph, layout in zip(graphs, layouts, strict=True)]


def refined_labels(graph: Network, labels: Labels, k: int) -> Labels:
    return refined(graph, labels, k, None) if labels.any() else labels


def _split_and_merged(graph: Network, labels: Labels, k: int) -> Labels:
    in_pieces = connected_pieces(graph, labels).max() >= k
    return split_and_merge(graph, labels, k) if in_pieces else labels


def _labels(graph: Network, layout: Layout | None) -> Labels:
    return np.zeros(graph.num_nodes, np.int64) if layout is None else layout.labels


def _measured(tests: GraphSet, labels: Sequence[Labels]) -> Cell:
    pairs = list(zip(tests.graphs(), labels, strict=True))
    cell = {"normalized_cut": [score(*pair, tests.case.k) for pair in pairs]}
    if tests.case.kind == "districts":
        cell["ringness"] = [ringness(*pair) for pair in pairs]
        cell["wedgeness"] = [wedgeness(*pair) for pair in pairs]
    return cell


@lru_cache(maxsize=16)
def _graphs(tests: GraphSet, split: str) -> list[Network]:
    kind, size, k = tests.case
    data = DataConfig(graphs=(kind,), size=(size,), **asdict(tests.city))
    return graphs_of(data, split, tests.count, k)


def _checksum(arrays: Iterable[Any]) -> str:
    given = (np.asarray(array).tobytes() for array in arrays if array is not None)
    return hashlib.sha256(b"".join(given)).hexdigest()
