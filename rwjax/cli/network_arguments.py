"""The arguments that name a network, shared by every command that reads one."""

import argparse
import re

from rwjax.errors import InputError
from rwjax.formats.reading import read_network
from rwjax.graphs.network import Network


def add_network_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", help="a file, or a folder with one network in it")
    group = parser.add_argument_group("reading the network")
    group.add_argument(
        "--nodes", metavar="FILE", help="nodes and coordinates, or none (default: found beside it)"
    )
    group.add_argument(
        "--weights",
        metavar="FILE_OR_COLUMN",
        help="traffic on the links, or none for 1 a link (default: found in it or beside it)",
    )
    group.add_argument(
        "--work",
        metavar="FILE_OR_COLUMN",
        help="what it takes to simulate each link or node, or traversals to count vehicles "
        "(default: vehicle-seconds or the simulator's measure, from the best source found)",
    )
    group.add_argument(
        "--pilot",
        action="store_true",
        help="measure the traffic of a SUMO scenario with a quick, mesoscopic run of its config",
    )
    group.add_argument(
        "--columns",
        action="append",
        default=[],
        metavar="ROLE=NAME,...",
        help="columns that are not found by themselves: source, target, weight and link for "
        "links; id, x and y for nodes",
    )
    group.add_argument("--crs", help="the coordinates' system, such as EPSG:4326, or planar")
    group.add_argument("--layer", help="the layer, sheet or table of a file that has several")
    group.add_argument("--encoding", help="the encoding of text that is not Unicode")


def network_from_arguments(args: argparse.Namespace, simulator: str | None = None) -> Network:
    return read_network(
        args.network,
        nodes=args.nodes,
        weights=args.weights,
        work=args.work,
        columns=named_columns(args.columns),
        crs=args.crs,
        layer=args.layer,
        encoding=args.encoding,
        simulator=simulator,
        progress=True,
        pilot=args.pilot,
    )


def named_columns(values: list[str]) -> dict[str, str]:
    # Only a comma before ROLE= separates, so a column's name may contain commas.
    entries = [entry for value in values for entry in re.split(r",\s*(?=\w+=)", value)]
    for entry in entries:
        if "=" not in entry:
            raise InputError(f"--columns takes ROLE=NAME, such as source=A,target=B, not {entry!r}")
    return dict(entry.split("=", 1) for entry in entries)
