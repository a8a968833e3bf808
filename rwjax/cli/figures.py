"""What `partition` and `score` measure: the figures of their report."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
from jaxtyping import Float, Int

from rwjax.cli.simulation import chosen_simulator
from rwjax.evaluation.shape import ringness, wedgeness
from rwjax.formats.writing.report import Report, partition_report
from rwjax.graphs.network import Network
from rwjax.graphs.speedup import PartTimes, RunModel
from rwjax.solvers.layout import Layout
from rwjax.solvers.sumo_rules import sumo_rules


@dataclass(frozen=True)
class NamedParts:
    """A partition as the outputs need it, whether rwjax made it or read it."""

    labels: Int[np.ndarray, " nodes"]
    names: Sequence[int | str]
    model: RunModel
    facts: Report  # how the partition came about
    layout: Layout | None = None
    xy: Float[np.ndarray, "nodes 2"] | None = None  # the coordinates that the layout refers to


def quick_figures(
    args: argparse.Namespace, network: Network, parts: NamedParts, times: PartTimes
) -> Report:
    """Those that the summary needs."""
    simulation = {
        "simulator": chosen_simulator(args),
        "serial_seconds": args.serial_seconds,
        "sumo_rules": rules_outcome(network, parts.labels),
    }
    report = partition_report(network, parts.labels, parts.names, times)
    return report | asdict(parts.model) | simulation | parts.facts


def rules_outcome(network: Network, labels: Int[np.ndarray, " nodes"]) -> dict[str, int] | None:
    """How many of SUMO's rules the parts break. None unless the network was read for SUMO."""
    rules = sumo_rules(network)
    return rules.outcome(labels) if rules else None


def slow_figures(placed: Network, parts: NamedParts) -> Report:
    """Those that take time, and that only the report holds."""
    from rwjax.graphs.spectrum import lower_bound

    layout = parts.layout
    centre = None if layout is None else layout.centre
    return {
        "lower_bound": lower_bound(placed, len(parts.names)),
        "ringness": ringness(placed, parts.labels, centre),
        "wedgeness": wedgeness(placed, parts.labels, centre),
        "layout": layout
        and {name: getattr(layout, name).tolist() for name in ("centre", "radii", "angles")},
    }
