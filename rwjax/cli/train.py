"""`rwjax train`."""

import atexit
import gc
import re
import shlex
import signal
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rwjax.cli.settings import add_settings, chosen_config
from rwjax.config.loading import load_config, shipped_configs
from rwjax.errors import InputError
from rwjax.runs.records import folder
from rwjax.runs.records.folder import POLICY, holds_a_run, stored_config

if TYPE_CHECKING:
    from rwjax.runs.run import Run


def add_arguments(parser: ArgumentParser) -> None:
    names = ", ".join(shipped_configs())
    parser.add_argument("--config", help=f"a YAML file, or a shipped config: {names}")
    parser.add_argument("--out", type=Path, help="the run folder (default: runs/CONFIG)")
    add_settings(parser)
    parser.add_argument("--resume", action="store_true", help="continue from the last checkpoint")
    hosts = parser.add_argument_group("several hosts (start the same command on each)")
    hosts.add_argument("--distributed", action="store_true", help="let JAX find the cluster")
    hosts.add_argument("--coordinator", metavar="HOST:PORT", help="the address of process 0")
    hosts.add_argument("--processes", type=int, metavar="N")
    hosts.add_argument("--process-id", type=int, metavar="I")


def run(args: Namespace) -> int:
    if args.config is None and not (args.resume and args.out):
        raise InputError("give --config, or --resume with the --out of a run")
    if args.config is None and not holds_a_run(args.out):
        raise InputError(f"{args.out} holds no run to resume: start one with --config")
    source = stored_config(args.out) if args.config is None else chosen_config(args.config)
    config = load_config(source, args.settings)
    out = args.out or Path("runs") / Path(args.config).stem
    _collect_garbage_seldom()
    in_a_cluster = _join_hosts(args)

    from rwjax.backend.compilation import use_persistent_cache
    from rwjax.runs import hosts
    from rwjax.runs.clusters import use_a_device_a_core
    from rwjax.runs.run import train_and_rank
    from rwjax.runs.stopping import StopRequest

    # These change the whole process, so `rwjax.train` leaves them to its caller.
    if in_a_cluster:
        hosts.warn_of_idle_gpus()
    else:
        use_a_device_a_core(config)
    if hosts.is_alone():  # JAX caches on process 0 only, which others would wait for in vain
        use_persistent_cache()
    stop = StopRequest()
    try:
        finished = train_and_rank(config, out, args.resume, stop)
    except KeyboardInterrupt:
        if stop.impatient:  # an ordinary exit would wait for a compilation under way
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            signal.raise_signal(signal.SIGINT)
        if not stop.signal:
            raise
        again = f"rwjax train --resume --out {shlex.quote(str(out))}"
        print(f"rwjax: stopped and saved; continue with: {again}", file=sys.stderr)
        return 128 + stop.signal
    if hosts.is_leader():
        if len(finished.ranking) > 1:
            _print_ranking(finished, config.evaluation.by)
            print(f"Learning curves: {out / folder.LEARNING_CURVE}")
        print(f"Policy: {out / POLICY}")
    return 0


def _collect_garbage_seldom() -> None:
    """Importing and tracing make millions of objects that stay. Searching them takes seconds."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def _join_hosts(args: Namespace) -> bool:
    """Whether the command asks for several hosts."""
    given = (args.coordinator, args.processes, args.process_id)
    if not args.distributed and given == (None, None, None):
        return False
    if not args.distributed and None in given:
        raise InputError("--coordinator, --processes and --process-id go together")
    if None not in given and not 0 <= args.process_id < args.processes:
        raise InputError(f"--process-id must be from 0 to {args.processes - 1}")
    if args.coordinator is not None and not re.fullmatch(r".+:\d+", args.coordinator):
        raise InputError(f"--coordinator takes HOST:PORT, not {args.coordinator!r}")
    from rwjax.runs.clusters import join_cluster

    join_cluster(args.distributed, *given)
    return True


def _print_ranking(finished: "Run", by: str) -> None:
    title = "validation reward" if by == "reward" else "validation NC"
    print(f"member  seed  {title}  settings (ranked by greedy play)")
    for row in finished.ranking:
        value = row[f"validation_{by}"]
        score = "turned NaN" if row["failed"] or value is None else f"{value:.5f}"
        score = score.rjust(len(title))
        print(f"{row['member']:>6}  {row['seed']:>4}  {score}  {_words(row['settings'])}")
    print(f"\nseeds  mean {title}  standard error  settings")
    for row in finished.settings:
        mean, error = (
            "-" if row[n] is None else f"{row[n]:.5f}" for n in ("mean", "standard_error")
        )
        failed = f" ({row['failed']} turned NaN)" if row["failed"] else ""
        mean = mean.rjust(len(f"mean {title}"))
        print(f"{row['seeds']:>5}  {mean}  {error:>14}  {_words(row['settings'])}{failed}")


def _words(settings: dict[str, Any]) -> str:
    return " ".join(f"{key}={value}" for key, value in settings.items())
