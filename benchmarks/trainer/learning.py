"""What `ring6` learns on three tasks, beside three controls. Gaps are on test webs."""

from collections.abc import Iterator

import numpy as np

import rwjax
from benchmarks.gaps import generated
from rwjax.config.sections import GraphKind
from rwjax.evaluation.rule import rule_policy
from rwjax.models.policy import untrained_policy

TASKS: tuple[tuple[GraphKind, int], ...] = (("random", 6), ("planted", 6), ("random", 12))
SEEDS = (0, 1, 2)
# The keys that shape a backbone go back to their defaults, since they would have no effect.
_NO_BACKBONE = {"model.backbone": "none", "model.layers": 2, "ppo.backbone_rate": 1}


def rows() -> Iterator[list[str]]:
    yield [
        "Webs",
        "Greedy",
        "Its seeds",
        "Best of 10, sampling",
        "No attention",
        "Rule",
        "Untrained",
    ]
    for kind, k in TASKS:
        config = rwjax.load_config("ring6", {"data.graphs": kind, "data.parts": k})
        tests = generated(kind, config.data.size[0], k)
        policies, plain = (
            _trained(config),
            _trained(rwjax.load_config(config, _NO_BACKBONE)),
        )
        greedy = [tests.gap(policy).mean for policy in policies]
        yield [
            f"{kind}, k = {k}",
            f"{np.mean(greedy):.2%}",
            ", ".join(f"{gap:.2%}" for gap in greedy),
            f"{np.mean([tests.gap(policy, 10).mean for policy in policies]):.2%}",
            f"{np.mean([tests.gap(policy).mean for policy in plain]):.2%}",
            f"{tests.gap(rule_policy(config.model)).mean:.2%}",
            f"{tests.gap(untrained_policy(config.model)).mean:.0%}",
        ]


def _trained(config: rwjax.Config) -> list[rwjax.Policy]:
    return [
        rwjax.train(rwjax.load_config(config, {"seeds": seed}), quiet=True).policy for seed in SEEDS
    ]
