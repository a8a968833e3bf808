"""The arguments that describe a parallel run, and what the commands say about it."""

import argparse
import warnings

from rwjax.errors import InputWarning
from rwjax.formats.writing.report import Report
from rwjax.graphs.network import SIMULATORS, Network
from rwjax.graphs.speedup import GivenCosts, RunModel, preset_of, simulated_steps
from rwjax.solvers.sumo_rules import in_words


def add_simulation_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model of a parallel simulation").add_argument
    add(
        "--simulator",
        type=str.lower,
        choices=(*SIMULATORS, "none"),
        help="take the work and the costs of this simulator; sumo also keeps signals and short "
        "edges whole (default: the one that --matsim or --sumo writes for)",
    )
    add(
        "--serial-seconds",
        type=float,
        metavar="SECONDS",
        help="how long the simulation takes on one processor, which sets the latency",
    )
    add(
        "--handover",
        type=float,
        metavar="COST",
        help="the cost of passing a vehicle to another part, where 1 is that of simulating it on "
        f"an average link (default: {RunModel.handover:g}, or the simulator's)",
    )
    add(
        "--latency",
        type=float,
        metavar="COST",
        help="the cost of each neighbouring part, as a share of the serial run "
        f"(default: from --serial-seconds, or else {RunModel.latency:g} or the simulator's)",
    )


def chosen_simulator(args: argparse.Namespace) -> str | None:
    if args.simulator:
        return None if args.simulator == "none" else args.simulator
    return next((name for name in SIMULATORS if getattr(args, name)), None)


def given_costs(args: argparse.Namespace) -> GivenCosts:
    return GivenCosts(
        handover=args.handover, latency=args.latency, serial_seconds=args.serial_seconds
    )


def announced_model(network: Network, costs: GivenCosts) -> RunModel:
    """The model, which is printed unless all of it is the default."""
    assert network.source is not None
    model, simulator = costs.model_for(network), network.source.simulator
    if simulator and network.source.files_of not in (None, simulator):
        message = f"the files are {network.source.files_of}'s, but the costs are {simulator}'s"
        warnings.warn(message, InputWarning, stacklevel=2)
    if simulator or costs != GivenCosts():
        origin = ""
        if costs.latency is None and costs.serial_seconds is not None:
            origin = (
                f" ({simulated_steps(network):,.0f} steps with a message of "
                f"{1e6 * preset_of(network).message_seconds:g} microseconds, "
                f"over {costs.serial_seconds:g} s)"
            )
        name = f"for {simulator}, " if simulator else ""
        print(f"costs:   {name}hand-over {model.handover:g}, latency {model.latency:.3g}{origin}")
    return model


def advice(args: argparse.Namespace, network: Network, report: Report) -> list[str]:
    """What became of SUMO's rules, and the flags that would serve the run better."""
    assert network.source is not None
    lines = []
    if rules := report["sumo_rules"]:
        lines.append(f"for SUMO: {in_words(rules)}")
    if (name := network.source.files_of) and not (args.simulator or report["simulator"]):
        lines.append(f"for the work and the costs of a parallel run, add --simulator {name}")
    if report["method"] == "policy" and not report["bend"]:
        lines.append("for rings and wedges that follow the roads, and a lower cut, add --bend")
    if report.get("compared") and args.serial_seconds is None and args.latency is None:
        lines.append("the best k depends on the latency; give --serial-seconds to set it")
    return lines
