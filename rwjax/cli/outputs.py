"""The files that `partition` and `score` write, and the summary that they print."""

import argparse
import warnings
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
from jaxtyping import Float

from rwjax.cli.comparison import comparison
from rwjax.cli.figures import NamedParts, quick_figures, slow_figures
from rwjax.cli.inputs import with_named_files
from rwjax.cli.network_arguments import named_columns
from rwjax.cli.simulation import advice
from rwjax.errors import InputError, InputWarning
from rwjax.files import Content, check_targets, write_together
from rwjax.formats.matsim.writing import check_matsim, matsim_network
from rwjax.formats.raw import ReadOptions
from rwjax.formats.sumo.writing import stale_selections, sumo_files, sumo_paths
from rwjax.formats.writing.parts import (
    check_lpsim_index,
    links_csv,
    metis_partition,
    partition_geojson,
    parts_csv,
)
from rwjax.formats.writing.report import Report, report_json, summary
from rwjax.geometry.projection import longitude_latitude
from rwjax.graphs.bottleneck import is_poor_for_speedup
from rwjax.graphs.coordinates import with_coordinates
from rwjax.graphs.network import Network
from rwjax.graphs.speedup import part_times
from rwjax.text.messages import printable

IMAGE_FORMATS = ("png", "svg")


def add_output_arguments(parser: argparse.ArgumentParser, out: str | None) -> None:
    group = parser.add_argument_group("outputs")
    default = f" (default: {out})" if out else ""
    for flag, metavar, content in (
        ("--out", "FILE", f"each node's part, as CSV{default}"),
        ("--links", "FILE", "each link's parts and traffic, as CSV"),
        ("--report", "FILE", "all figures, as JSON"),
        ("--plot", "FILE", "a map and each part's modelled time, as .png or .svg"),
        ("--geojson", "FILE", "links and nodes with their parts, for a GIS"),
        ("--metis", "FILE", "a METIS partition file"),
        ("--matsim", "FILE", "the MATSim network again, with the part of every node and link"),
        ("--sumo", "DIR", "SUMO districts (TAZ) and an edge selection for each part"),
    ):
        group.add_argument(flag, type=Path, metavar=metavar, help=content)
    parser.set_defaults(out=out)


def check_outputs(
    args: argparse.Namespace, network: Network, ks: Collection[int], inputs: Collection[Path]
) -> None:
    """Refuse before the work, and not after it."""
    if args.plot and _image_format(args.plot) not in IMAGE_FORMATS:
        raise InputError(f"cannot write {args.plot}: the map's name ends in .png or .svg")
    if args.matsim:
        check_matsim(network, args.matsim)
    if args.metis:
        check_lpsim_index(
            network, ReadOptions(columns=named_columns(args.columns), encoding=args.encoding)
        )
    targets = _single_files(args)
    if args.sumo:
        targets += [*sumo_paths(network, args.sumo, max(ks)), *stale_selections(args.sumo, max(ks))]
    check_targets(targets, with_named_files(inputs))


def publish(args: argparse.Namespace, network: Network, parts: NamedParts) -> None:
    """Write the files, then print the summary."""
    labels = parts.labels
    times = part_times(network, labels, parts.model)
    report = quick_figures(args, network, parts, times)
    placed = network if parts.xy is None else replace(network, xy=parts.xy)
    if args.report or args.plot or args.geojson:
        placed = with_coordinates(placed)
    report["coordinates"] = "given" if placed.xy is network.xy else "computed"

    files: dict[Path, Content] = {}
    if args.out:
        files[args.out] = parts_csv(network, labels)
    if args.links:
        files[args.links] = links_csv(network, labels)
    if args.report:
        files[args.report] = report_json(report | slow_figures(placed, parts))
    if args.plot:
        from rwjax.formats.writing.picture import partition_picture

        picture = placed, labels, parts.layout, parts.names, times, _title(args, report)
        files[args.plot] = partition_picture(*picture, _image_format(args.plot))
    if args.geojson:
        files[args.geojson] = partition_geojson(network, labels, _positions(network, placed))
    if args.metis:
        files[args.metis] = metis_partition(labels)
    if args.matsim:
        files[args.matsim] = matsim_network(network, labels, args.matsim)
    if args.sumo:
        files |= sumo_files(network, labels, args.sumo)
    write_together(files)
    for path in stale_selections(args.sumo, report["k"]) if args.sumo else ():
        path.unlink()

    if report.get("compared"):
        print(f"\n{comparison(report)}")
    print("", summary(report), *advice(args, network, report), sep="\n", flush=True)
    if report.get("objective") != "speedup" and is_poor_for_speedup(network, times):
        print("for a quicker parallel simulation, use rwjax partition --objective speedup")
    if network.source and not network.source.has_traffic:
        caveat = "there is no traffic, so the modelled speed-up predicts little"
        warnings.warn(f"{caveat}; give it with --weights or --work", InputWarning, stacklevel=2)
    if written := _single_files(args) + ([args.sumo] if args.sumo else []):
        print("wrote", printable(", ".join(map(str, written))))


def _single_files(args: argparse.Namespace) -> list[Path]:
    named = args.out, args.links, args.report, args.plot, args.geojson, args.metis, args.matsim
    return [path for path in named if path]


def _image_format(path: Path) -> str:
    return path.suffix[1:].lower()


def _title(args: argparse.Namespace, report: Report) -> str:
    name = "".join(filter(str.isprintable, Path(args.network).resolve().name))
    drawn = " (positions computed from the links)" if report["coordinates"] == "computed" else ""
    figures = f"modelled speed-up {report['speedup']:.1f}"
    if report.get("objective") != "speedup":
        cut, imbalance = report["normalized_cut"], report["imbalance"]
        figures = f"normalized cut {cut:.3g}, imbalance {imbalance:.1%}, {figures}"
    return f"{name}\n{report['k']} parts, {figures}{drawn}"


def _positions(network: Network, placed: Network) -> Float[np.ndarray, "nodes 2"]:
    """Longitude and latitude, as GeoJSON demands, where they can be known."""
    source = network.source
    assert source is not None and placed.xy is not None
    caveat = "the GeoJSON keeps the network's own coordinates; --crs would turn them to degrees"
    try:
        if (degrees := longitude_latitude(source)) is not None:
            return degrees
    except InputError as error:  # the parts are found by now, and must not be lost
        caveat = f"{error}, so the GeoJSON keeps the network's own coordinates; --crs names another"
    if network.xy is None:
        caveat = "the network has no coordinates, so the GeoJSON's are computed from its links"
    warnings.warn(caveat, InputWarning, stacklevel=2)
    return next(xy for xy in (source.coordinates, network.xy, placed.xy) if xy is not None)
