"""rwjax partition: split a network into k parts."""

import argparse
import time
import warnings
from dataclasses import asdict, replace
from pathlib import Path

from rwjax.cli.network_arguments import add_network_arguments
from rwjax.cli.outputs import (
    NamedParts,
    add_model_arguments,
    add_output_arguments,
    check_outputs,
    load_network,
    publish,
)
from rwjax.config.decoding import DECODERS, DEFAULT_DECODER
from rwjax.errors import InputError, InputWarning
from rwjax.solvers.options import EFFORTS, METHODS, OBJECTIVES, PartitionSettings
from rwjax.solvers.partition import partition

_USUAL_LIMIT = 0.2
_SETTINGS = (
    "k",
    "method",
    "objective",
    "seed",
    "effort",
    "keep_shape",
    "decoder",
    "handover",
    "latency",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "To try it on a generated city: rwjax partition example -k 6 --plot map.png"
    add_network_arguments(parser)
    add = parser.add_argument_group("partitioning").add_argument
    add("-k", type=int, required=True, help="the number of parts")
    add(
        "--objective",
        choices=OBJECTIVES,
        default="normalized_cut",
        help="normalized_cut (default) for little traffic between parts; "
        "speedup for the quickest parallel simulation",
    )
    add(
        "--method",
        choices=METHODS,
        default="search",
        help="search (default) for the best parts; policy or exact for rings and wedges",
    )
    add(
        "--max-imbalance",
        type=_limit,
        default=argparse.SUPPRESS,
        metavar="0.2|none",
        help=f"how far a part's load may exceed an even share (default: {_USUAL_LIMIT})",
    )
    add("--effort", choices=EFFORTS, default="default", help="how long the search looks")
    add("--keep-shape", action="store_true", help="keep the search near rings and wedges")
    add(
        "--policy",
        type=Path,
        metavar="DIR",
        help="a trained policy, from which the search also starts "
        "(default for --method policy and --keep-shape: the shipped one)",
    )
    add(
        "--decoder",
        choices=DECODERS,
        default=DEFAULT_DECODER,
        help=f"how --method policy draws its rollouts (default: {DEFAULT_DECODER})",
    )
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same parts")
    add_model_arguments(parser)
    add_output_arguments(parser, out="parts.csv")


def run(args: argparse.Namespace) -> None:
    settings = _settings(args)
    network = load_network(args)
    try:
        settings.check_size(network.num_nodes)
    except InputError as error:
        raise InputError(f"{args.network}: {error}") from None
    check_outputs(args, network, args.k, list(args.policy.rglob("*")) if args.policy else [])
    if settings.uses_policy(args.policy is not None):
        from rwjax.backend.compilation import use_persistent_cache

        use_persistent_cache()

    began = time.perf_counter()
    result = partition(network, policy=args.policy, **asdict(settings))
    facts = {name: getattr(settings, name) for name in (*_SETTINGS, "max_imbalance")} | {
        "seconds": time.perf_counter() - began,
        "start": result.start,
        "start_normalized_cut": result.start_normalized_cut,
    }
    spent = f"{facts['seconds']:.1f} s; start: {result.start}"
    if settings.for_speedup:
        print(f"method:  {args.method} for speed-up, {spent}")
    else:
        print(f"method:  {args.method}, {spent}, normalized cut {result.start_normalized_cut:.4g}")
    parts = NamedParts(result.labels, range(args.k), facts, result.layout, result.xy)
    publish(args, network, parts)


def _settings(args: argparse.Namespace) -> PartitionSettings:
    settings = PartitionSettings(
        **{name: getattr(args, name) for name in _SETTINGS},
        max_imbalance=getattr(args, "max_imbalance", _USUAL_LIMIT),
        samples=10,
        refine=True,
        progress=True,
    )
    if not settings.for_speedup:
        return settings
    if getattr(args, "max_imbalance", None) is not None:
        message = "--max-imbalance does not apply to --objective speedup, which evens out the time"
        warnings.warn(message, InputWarning, stacklevel=2)
    return replace(settings, max_imbalance=None)


def _limit(text: str) -> float | None:
    if text.lower() == "none":
        return None
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give a number such as 0.2, or none, not {text!r}"
        ) from None
