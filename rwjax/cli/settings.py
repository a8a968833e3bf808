"""The flags `--config` and `--set`, which `train` and `evaluate` share."""

import sys
from argparse import ArgumentParser
from pathlib import Path

from rwjax.config.loading import config_file, shipped_configs


def chosen_config(given: str) -> Path:
    """Says which it is, because a name may mean a file, a run folder or a shipped config."""
    file = config_file(given)
    is_shipped = file.resolve() in shipped_configs().values()
    which = f"the shipped config {file.stem}" if is_shipped else f"the config {file}"
    print(f"rwjax: using {which}", file=sys.stderr)
    return file


def add_settings(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        dest="settings",
        metavar="KEY=VALUE",
        nargs="+",
        action="extend",
        default=[],
        help="change a config key, as in ppo.learning_rate=1e-3; values are YAML",
    )
