"""Train the shipped policy further on the districts of one city.

python examples/fine_tune.py NETWORK OUT [KEY=VALUE ...]
"""

import shlex
import sys

import rwjax

if len(sys.argv) < 3:
    sys.exit(__doc__)
network, out, *settings = sys.argv[1:]

fine_tuning = {
    "init": "shipped",
    # rwjax slices the city in three, so training, validation and test districts share no node.
    "data.network": network,
    # The shipped policy is an all-rounder. It gains by keeping to one size and one k.
    "data.size": 30,
    "data.parts": 6,
    "data.pool": 4096,
    "ppo.learning_rate": 5e-3,
    "ppo.entropy": 0.1,
    "stages.wedge_episodes": 98304,
    "stages.ring_episodes": 32768,
    "logging.every": 16384,
    "evaluation.graphs": 400,
    "logging.validation_graphs": 200,
}
config = rwjax.load_config(rwjax.load_config("city", fine_tuning), settings)
run = rwjax.train(config, out, resume=True)

for line in run.metrics:
    print(f"{line['episodes']:>7} episodes: greedy validation gap {line['validation_gap']:.2%}")
print("On the test districts:")
print(f"  before: rwjax evaluate --config {shlex.quote(out)}/config.yaml")
print(f"  after:  rwjax evaluate --run {shlex.quote(out)}")
