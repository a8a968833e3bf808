"""The vehicles on each link, beside those on duarouter's routes for the same trips."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import sumo

from rwjax import read_network

HOME = Path(sumo.SUMO_HOME)
TOWNS = {
    "an irregular town": "--rand --rand.iterations 500 --rand.max-distance 250 --random-lanenumber "
    "-L 2 --tls.guess --seed 1",
    "a grid": "--grid --grid.number 15 --grid.length 150 -j priority",
}


def run(folder: Path, *command: object) -> None:
    subprocess.run(list(map(str, command)), cwd=folder, check=True, capture_output=True)


def report(name: str, folder: Path, network: Path, demand: Path, *options: object) -> None:
    run(folder, HOME / "bin/duarouter", "-n", network, "-o", "dua.xml", "--ignore-errors", *options)
    ours, theirs = (read_network(network, weights=f).weights for f in (demand, folder / "dua.xml"))
    print(
        f"{name}: {ours.sum():,.0f} vehicles on all links, duarouter {theirs.sum():,.0f} "
        f"({ours.sum() / theirs.sum() - 1:+.2%}); correlation {np.corrcoef(ours, theirs)[0, 1]:.4f}"
    )


def compare(folder: Path, networks: Path) -> None:
    hamburg = networks / "scenarios/hamburg"
    files = ["vType.xml", "bus_route.rou.xml", "PKW_automatic.rou.xml.gz", "LKW_automatic.rou.xml"]
    options = "-r", ",".join(str(hamburg / file) for file in files), "--end", 1200
    network, config = hamburg / "network.net.xml.gz", hamburg / "run_simulation.sumocfg"
    report("Hamburg", folder, network, config, *options, "-a", hamburg / "busStops.add.xml")
    network, trips = folder / "town.net.xml", folder / "trips.xml"
    for name, layout in TOWNS.items():
        run(folder, HOME / "bin/netgenerate", *layout.split(), "-o", network)
        drawing = "-n", network, "-o", trips, "-p", 0.2, "--seed", 1, "--no-validate"
        run(folder, sys.executable, HOME / "tools/randomTrips.py", *drawing)
        report(name, folder, network, trips, "-r", trips)
