"""Tune two keys with Optuna, which stops the trials that lag. It needs `pip install optuna`.

python examples/tune.py TRIALS [KEY=VALUE ...]
"""

import sys
from typing import Any

import optuna

import rwjax

if len(sys.argv) < 2:
    sys.exit(__doc__)
trials, *settings = sys.argv[1:]
validated = rwjax.load_config("quick", {"logging.validation_graphs": 50})
base = rwjax.load_config(validated, settings)


def objective(trial: optuna.Trial) -> Any:
    def report(row: dict[str, Any], policy: rwjax.Policy) -> None:
        if row["failed"]:
            raise optuna.TrialPruned("it turned NaN")
        trial.report(row["validation_gap"], step=row["episodes"])
        if row["episodes"] > 0 and trial.should_prune():
            raise optuna.TrialPruned

    # Only real numbers change, so only the first trial compiles.
    keys = {
        "ppo.learning_rate": trial.suggest_float("learning_rate", 1e-4, 1e-1, log=True),
        "ppo.entropy": trial.suggest_float("entropy", 1e-3, 1.0, log=True),
    }
    return rwjax.train(rwjax.load_config(base, keys), callback=report, quiet=True).validation_gap


study = optuna.create_study(
    sampler=optuna.samplers.TPESampler(seed=0),
    pruner=optuna.pruners.MedianPruner(n_startup_trials=2),
)
study.optimize(objective, n_trials=int(trials))
print(f"Best greedy validation gap: {study.best_value:.2%}, with {study.best_params}")
