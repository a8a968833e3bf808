"""A scenario in the form that a parallel run needs: every vehicle with its route."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import sumo

_HOME = Path(sumo.SUMO_HOME)
_QUIET = ["--no-warnings", "--no-step-log", "--xml-validation", "never"]


@dataclass(frozen=True)
class Scenario:
    net: Path
    routes: Path  # types, and vehicles in the order of their departure
    end: int  # seconds, from 0
    additional: tuple[Path, ...] = ()

    def arguments(self, routes: Path, seed: int) -> list[str]:
        words = ["-n", self.net, "-r", routes, "--end", self.end, "--seed", seed, *_QUIET]
        # A ghost may stand where a vehicle is. That must not remove either.
        words += ["--collision.action", "none"]
        words += ["-a", ",".join(map(str, self.additional))] if self.additional else []
        return list(map(str, words))

    def pilot(self, seed: int) -> Path:
        """The edgeData of a serial run by SUMO's own program."""
        output = self.routes.with_name("pilot.xml")
        _run(output.parent, "sumo", *self.arguments(self.routes, seed), "--edgedata-output", output)
        return output


def generated_town(folder: Path, end: int, junctions: int = 500, seed: int = 1) -> Scenario:
    """Streets of very different lengths, with signals and random trips."""
    streets = f"--rand --rand.iterations {junctions} --rand.min-distance 80 --rand.max-distance 500"
    _run(folder, "netgenerate", *streets.split(), "--tls.guess", "--seed", seed, "-o", "a.net.xml")
    trips = f"-n a.net.xml -o trips.xml --end {end} --period {450 / junctions} --no-validate"
    _run(folder, "randomTrips.py", *trips.split(), "--seed", seed)
    return _routed(folder, folder / "a.net.xml", [folder / "trips.xml"], [], end)


def copied_scenario(config: Path, folder: Path, end: int) -> Scenario:
    """From a .sumocfg. Its folder is copied, since detectors write their output beside it."""
    shutil.copytree(config.parent, folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
    folder.chmod(0o700)
    options = {option.tag: option.get("value", "") for option in ElementTree.parse(config).iter()}

    def files(option: str) -> list[Path]:
        return [folder / name.strip() for name in options.get(option, "").split(",") if name]

    return _routed(
        folder, files("net-file")[0], files("route-files"), files("additional-files"), end
    )


def _routed(
    folder: Path, net: Path, demand: list[Path], additional: list[Path], end: int
) -> Scenario:
    """duarouter routes the trips, spells out the flows, and leaves given routes as they are."""
    routes = folder / "all.rou.xml"
    # Types come first, whichever file has them.
    demand = sorted(demand, key=lambda path: "type" not in path.name.lower())
    words = ["-n", net, "-r", ",".join(map(str, demand)), "-o", routes, "--end", end, *_QUIET]
    words += ["-a", ",".join(map(str, additional))] if additional else []
    _run(folder, "duarouter", *words, "--skip-new-routes", "--ignore-errors")
    # SUMO refuses a type that an additional file has defined already.
    defined = {t.get("id") for path in additional for t in ElementTree.parse(path).iter("vType")}
    tree = ElementTree.parse(routes)
    tree.getroot()[:] = [
        e for e in tree.getroot() if e.tag != "vType" or e.get("id") not in defined
    ]
    tree.write(routes)
    return Scenario(net, routes, end, tuple(additional))


def _run(folder: Path, program: str, *words: object) -> None:
    is_script = program.endswith(".py")
    start = [sys.executable, _HOME / "tools" / program] if is_script else [_HOME / "bin" / program]
    finished = subprocess.run(
        list(map(str, [*start, *words])),
        cwd=folder,
        env=os.environ | {"SUMO_HOME": str(_HOME)},
        capture_output=True,
        text=True,
        check=False,
    )
    if finished.returncode:
        raise SystemExit(f"{program} failed:\n{finished.stderr[-2000:]}")
