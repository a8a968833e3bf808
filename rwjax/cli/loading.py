"""The network that `partition` and `score` work on."""

import argparse
from dataclasses import replace
from pathlib import Path

from rwjax.account import account_lines
from rwjax.cli.network_arguments import network_from_arguments
from rwjax.cli.simulation import chosen_simulator
from rwjax.errors import InputError
from rwjax.graphs.network import Network, Source
from rwjax.text.messages import printable
from rwjax.text.opening import files_read

EXAMPLE_NODES, EXAMPLE_SEED = 2000, 5


def load_network(args: argparse.Namespace) -> tuple[Network, set[Path]]:
    """The user's network or, for the word `example`, a generated city, and the files read."""
    simulator = chosen_simulator(args)
    with files_read() as read:
        if args.network == "example" and not Path("example").exists():
            network = _example(args, simulator)
        else:
            network = network_from_arguments(args, simulator)
    source = network.source
    assert source is not None
    print(
        f"network: {network.num_nodes:,} nodes, {len(network.edges):,} linked pairs "
        f"({source.format})\nweights: {printable(source.weights)}\n"
        f"work:    {printable(source.work)}",
        flush=True,
    )
    for row, line in enumerate(account_lines(source.traffic)):
        print("        " if row else "traffic:", printable(line), flush=True)
    return network, {*read, *source.files, *source.scenario_files}


def _example(args: argparse.Namespace, simulator: str | None) -> Network:
    from rwjax.graphs.cities import generate_city

    if args.nodes or args.weights or args.work or args.pilot:
        raise InputError("the example city has its own coordinates, weights and work")
    city = generate_city(EXAMPLE_NODES, EXAMPLE_SEED)
    source = Source("generated city", "generated traffic", simulator=simulator)
    return replace(city, source=replace(source, link_ends=city.edges, link_weights=city.weights))
