"""rwjax partition: split a network into k parts."""

import argparse
import time
import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from rwjax.cli.comparison import compared_figures
from rwjax.cli.figures import NamedParts
from rwjax.cli.loading import load_network
from rwjax.cli.network_arguments import add_network_arguments
from rwjax.cli.outputs import add_output_arguments, check_outputs, publish
from rwjax.cli.plane import add_plane_arguments, planar_centre
from rwjax.cli.simulation import add_simulation_arguments, announced_model, given_costs
from rwjax.config.sections import DECODERS, DEFAULT_DECODER
from rwjax.errors import InputError, InputWarning
from rwjax.files import files_in
from rwjax.formats.partition_file import read_groups
from rwjax.graphs.coordinates import graph_coordinates
from rwjax.graphs.network import Network
from rwjax.graphs.objective import excess_and_cut
from rwjax.solvers.options import EFFORTS, METHODS, OBJECTIVES, PartitionSettings
from rwjax.solvers.partition import partition
from rwjax.solvers.problem import has_poor_coordinates
from rwjax.solvers.result import Partition
from rwjax.solvers.together import tied_clusters, ties_within

_USUAL_LIMIT = 0.2
_SETTINGS = (
    "method",
    "objective",
    "seed",
    "effort",
    "keep_shape",
    "decoder",
    "bend",
    "centre",
    "centres",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "To try it on a generated city: rwjax partition example -k 6 --plot map.png"
    add_network_arguments(parser)
    add = parser.add_argument_group("partitioning").add_argument
    add(
        "-k",
        type=_numbers,
        required=True,
        metavar="K[,K...]",
        help="the number of parts; of several, such as 4,8,16, the best is written",
    )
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
    add(
        "--together",
        type=Path,
        metavar="FILE",
        help="a table with the columns node,group: each group's nodes stay in one part",
    )
    add_plane_arguments(parser)
    add_simulation_arguments(parser)
    add_output_arguments(parser, out="parts.csv")


@dataclass(frozen=True)
class _Trial:
    """The result for one k. Its warnings wait until it is known to be the best."""

    k: int
    result: Partition
    caveats: list[warnings.WarningMessage]


def run(args: argparse.Namespace) -> None:
    settings, costs = _settings(args, args.k[-1]), given_costs(args)
    each_k = [replace(settings, k=k) for k in args.k]
    network, read = load_network(args)
    groups = read_groups(args.together, network, args.encoding) if args.together else []
    _check_size(args, network, settings, groups)
    check_outputs(args, network, args.k, [*read, *_other_inputs(args, settings)])
    centre = planar_centre(network, args.centre)
    model = announced_model(network, costs)
    if settings.uses_policy(args.policy is not None):
        from rwjax.backend.compilation import use_persistent_cache

        use_persistent_cache()

    began, trials = time.perf_counter(), []
    for one in each_k:
        with warnings.catch_warnings(record=True) as caveats:
            options = asdict(replace(one, centre=centre)) | asdict(model)
            result = partition(network, policy=args.policy, together=groups, **options)
        trials.append(_Trial(one.k, result, caveats))
    best = min(trials, key=lambda trial: _rank(network, trial.result, settings))
    for caveat in best.caveats:
        warnings.showwarning(caveat.message, caveat.category, caveat.filename, caveat.lineno)

    result = best.result
    facts = {name: getattr(settings, name) for name in (*_SETTINGS, "max_imbalance")} | {
        "seconds": time.perf_counter() - began,
        "start": result.start,
        "start_normalized_cut": result.start_normalized_cut,
        "groups": len(groups),
        "compared": None,
    }
    if trials[1:]:
        facts["compared"] = [compared_figures(network, t.k, t.result, model) for t in trials]
    method = f"{args.method} in a bent plane" if settings.bend else args.method
    spent = f"{facts['seconds']:.1f} s; start: {result.start}"
    if settings.for_speedup:
        print(f"method:  {method} for speed-up, {spent}")
    else:
        print(f"method:  {method}, {spent}, normalized cut {result.start_normalized_cut:.4g}")
    parts = NamedParts(result.labels, range(best.k), model, facts)
    if not settings.bend:  # a bent plane's layout means nothing on the map
        parts = replace(parts, layout=result.layout, xy=result.xy)
    elif has_poor_coordinates(network):
        parts = replace(parts, xy=graph_coordinates(network))
    publish(args, network, parts)


def _other_inputs(args: argparse.Namespace, settings: PartitionSettings) -> Iterator[Path]:
    if args.together:
        yield args.together
    if args.policy or settings.uses_policy(policy_given=False):
        from rwjax.models.policy import SHIPPED

        yield from files_in(args.policy or SHIPPED)


def _check_size(
    args: argparse.Namespace, network: Network, largest: PartitionSettings, groups: list[list[int]]
) -> None:
    at_fault = args.network
    try:
        largest.check_size(network.num_nodes)
        at_fault = args.together
        tied_clusters(network.num_nodes, ties_within(groups), largest.k)
    except InputError as error:
        raise InputError(f"{at_fault}: {error}") from None


def _rank(network: Network, result: Partition, settings: PartitionSettings) -> tuple[float, ...]:
    if settings.for_speedup:
        return (-result.speedup,)
    return excess_and_cut(network, result.labels, settings.max_imbalance)


def _settings(args: argparse.Namespace, k: int) -> PartitionSettings:
    settings = PartitionSettings(
        k=k,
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


def _numbers(text: str) -> list[int]:
    try:
        return sorted({int(word) for word in text.rstrip(", ").split(",")})
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give a whole number, or several such as 4,8,16, not {text!r}"
        ) from None


def _limit(text: str) -> float | None:
    if text.lower() == "none":
        return None
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give a number such as 0.2, or none, not {text!r}"
        ) from None
