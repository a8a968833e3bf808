"""The `rwjax` command. A subcommand is a module with `add_arguments(parser)` and `run(args)`."""

import argparse
import io
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import rwjax
from rwjax.errors import InputError, InputWarning
from rwjax.files import local_path
from rwjax.text.messages import printable

COMMANDS = {
    "partition": "split a network into k parts",
    "score": "score a partition file",
    "train": "train the ring and wedge policies",
    "evaluate": "compare a policy with METIS and the exact optimum",
    "export": "write the policy of a checkpoint or member",
    "reproduce": "rebuild the tables of the RidgeCut paper",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="rwjax", description="Partition road networks.")
    parser.add_argument("--version", action="version", version=f"rwjax {rwjax.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:  # no command pays for another's imports
            import_module(f"rwjax.cli.{name}").add_arguments(command)
    args = parser.parse_args(_with_negative_points(words))
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack some letters of an id
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            if not sys.warnoptions:
                warnings.simplefilter("default", InputWarning)
            for name, value in vars(args).items():
                if isinstance(value, Path):
                    setattr(args, name, local_path(value))
            return import_module(f"rwjax.cli.{args.command}").run(args) or 0
    except (InputError, OSError) as error:
        print(printable(f"rwjax: error: {error}", keep_lines=True), file=sys.stderr)
        return 2
    except MemoryError:
        print(f"rwjax: error: {args.command} ran out of memory", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("rwjax: interrupted", file=sys.stderr)
        return 130


def _with_negative_points(words: list[str]) -> list[str]:
    """argparse would take a value such as -110.9,32.2 for a flag, unless = joins it to its own."""
    joined = words[:1]
    for word in words[1:]:
        if re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d.*,", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    from tqdm import tqdm

    text = printable(f"rwjax: warning: {message}", keep_lines=True)
    tqdm.write(text, file=sys.stderr)  # above any progress bar
