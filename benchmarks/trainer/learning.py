"""What `ring6` learns on three tasks, beside three controls. Gaps are on test webs."""

from collections.abc import Iterator

import numpy as np

import rwjax
from benchmarks.gaps import generated
from rwjax.graphs.webs import WebKind
from rwjax.models.policy import untrained_policy

TASKS: tuple[tuple[WebKind, int], ...] = (("random", 6), ("planted", 6), ("random", 12))
SEEDS = (0, 1, 2)
# The keys that shape a backbone go back to their defaults, since they would have no effect.
_NO_BACKBONE = {"model.backbone": "none", "model.layers": 2, "ppo.backbone_rate": 1}


def rows() -> Iterator[list[str]]:
    """Each web's cut is averaged over the seeds, so the errors are those over the webs."""
    yield [
        "Webs",
        "Greedy",
        "Its seeds",
        "Best of 10, sampling, first seed",
        "No attention",
        "Its seeds",
        "Rule",
        "Untrained",
        "Lead over no attention",
        "Lead over the rule",
    ]
    for kind, k in TASKS:
        config = rwjax.load_config("ring6", {"data.graphs": kind, "data.parts": k})
        tests, policies = generated(kind, config.data.size[0], k), _trained(config)
        greedy = [tests.cuts(policy) for policy in policies]
        plain = [tests.cuts(one) for one in _trained(rwjax.load_config(config, _NO_BACKBONE))]
        rule = tests.cuts(rwjax.load_policy("rule"))
        yield [
            f"{kind}, k = {k}",
            tests.gap_cell(_mean(greedy)),
            ", ".join(map(tests.gap_cell, greedy)),
            tests.gap_cell(tests.cuts(policies[0], 10, "sampling")),
            tests.gap_cell(_mean(plain)),
            ", ".join(map(tests.gap_cell, plain)),
            tests.gap_cell(rule),
            tests.gap_cell(tests.cuts(untrained_policy(config.model))),
            tests.lead_cell(_mean(greedy), _mean(plain)),
            tests.lead_cell(_mean(greedy), rule),
        ]


def _mean(by_seed: list[list[float]]) -> list[float]:
    return np.mean(by_seed, axis=0).tolist()


def _trained(config: rwjax.Config) -> list[rwjax.Policy]:
    return [
        rwjax.train(rwjax.load_config(config, {"seeds": seed}), quiet=True).policy for seed in SEEDS
    ]
