"""rwjax score: measure anyone's partition by its normalized cut and its modelled speed-up."""

import argparse
import time
from pathlib import Path

from rwjax.cli.figures import NamedParts
from rwjax.cli.loading import load_network
from rwjax.cli.network_arguments import add_network_arguments
from rwjax.cli.outputs import add_output_arguments, check_outputs, publish
from rwjax.cli.simulation import add_simulation_arguments, announced_model, given_costs
from rwjax.formats.partition_file import read_partition


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_network_arguments(parser)
    parser.add_argument(
        "parts", type=Path, help="a table of nodes and their parts, or a METIS partition file"
    )
    add_simulation_arguments(parser)
    add_output_arguments(parser, out=None)


def run(args: argparse.Namespace) -> None:
    costs = given_costs(args)
    network, read = load_network(args)
    model = announced_model(network, costs)
    began = time.perf_counter()
    labels, names = read_partition(args.parts, network, args.encoding)
    check_outputs(args, network, [len(names)], [*read, args.parts])
    facts = {"method": "given", "seconds": time.perf_counter() - began}
    publish(args, network, NamedParts(labels, names, model, facts))
