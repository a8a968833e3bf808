"""A quick, mesoscopic run of a config, which writes nothing but into a scratch folder."""

import os
import re
import shutil
from dataclasses import replace
from html import escape
from importlib.util import find_spec
from pathlib import Path
from subprocess import PIPE, Popen
from tempfile import TemporaryDirectory
from urllib.parse import quote

from rwjax.account import Account, Ledger, Reason
from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.finding.folder import named_file
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic, Work
from rwjax.formats.scenario import TrafficFiles
from rwjax.formats.sumo.config import SumoConfig
from rwjax.formats.sumo.edge_data import read_edge_data
from rwjax.progress import progress_bar
from rwjax.text.markup import Attributes, XmlFile
from rwjax.text.numerals import SECOND

_EDGE_DATA, _STATISTICS = "pilot.edgedata.xml", "pilot.statistics.xml"
# What only writes, reports, draws or waits for a client.
_DROPPED = re.compile(
    r"output|dump|^save-|log(\.|-file|$)|^gui|^remote-port|^num-clients|validation|^[CGQSlvg]$"
    r"|^device\.(ssm|fcd|emissions|tripinfo|vehroute)\.|^(tripinfo|summary|netstate|verbose)$"
)
_NAMES_FILES = re.compile(r"file|^load-state$|path$|distances$|^w(eights)?$")
_MOST_LINES = 12  # of SUMO's complaint


def measure(config: SumoConfig, raw: RawNetwork, options: ReadOptions) -> Traffic:
    assert config.path
    with TemporaryDirectory(prefix="rwjax-", ignore_cleanup_errors=True) as name:
        scratch, tags = Path(name).resolve(), dict[str, Attributes]()
        _run(config, _written(config, scratch), options.progress)
        try:
            files = TrafficFiles((InputFile(scratch / _EDGE_DATA),), config)
            traffic = read_edge_data(files, raw, options)
            XmlFile(scratch / _STATISTICS).parse(tags.setdefault)
        except InputError as error:
            raise InputError(f"{config.path}: the pilot measured nothing ({error})") from None
    ledger, called = Ledger(), f"a pilot run of {config.path.name}"
    for name, reason in (("inserted", None), ("waiting", Reason("still waiting at the end"))):
        ledger.enter(config.path, float(tags["vehicles"][name]), reason)
    return replace(
        traffic,
        description=f"vehicles that enter each edge in {called}",
        files=(config.path,),
        work=traffic.work and Work(traffic.work.values, f"vehicle-seconds, from {called}"),
        accounts=(*ledger.close(config.path, "no vehicle departs"), *map(Account, config.demand)),
    )


def _written(config: SumoConfig, scratch: Path) -> Path:
    """The config again, without its outputs. Those of its other files are led to `scratch`."""
    assert config.path and config.network
    given = {name: value for name, value in config.options.items() if not _DROPPED.search(name)}
    given["net-file"] = str(config.network.absolute())  # it may have been packed since
    for option in filter(_NAMES_FILES.search, given):
        paths = (named_file(name, config.path) for name in re.split("[,;]", given[option]))
        given[option] = ",".join(quote(path.absolute().as_posix(), "/:") for path in paths)
    given |= {"mesosim": "true", "meso-junction-control": "true", "step-log.period": "1"}
    given |= {"edgedata-output": _EDGE_DATA, "statistic-output": _STATISTICS, "no-warnings": "true"}
    given |= {f"xml-validation{of}": "never" for of in ("", ".net", ".routes")}  # it may fetch
    # SUMO puts the prefix between an output's folder and its name, so this climbs out of any.
    given["output-prefix"] = "../" * 40 + scratch.relative_to(scratch.anchor).as_posix() + "/"
    lines = "".join(f'<{name} value="{escape(value)}"/>' for name, value in given.items())
    path = scratch / "pilot.sumocfg"
    path.write_text(f"<configuration>{lines}</configuration>", "utf-8")
    return path


def _run(config: SumoConfig, path: Path, progress: bool) -> None:
    seconds = config.end and (config.end - config.begin) // SECOND
    command, complaints = [_program(), "-c", str(path)], path.with_suffix(".errors")
    with (
        complaints.open("w") as errors,
        progress_bar("pilot run", shown=progress, total=seconds, unit=" s", leave=False) as bar,
        Popen(command, cwd=path.parent, stdout=PIPE, stderr=errors, errors="replace") as sumo,
    ):
        try:
            for line in sumo.stdout or ():
                if step := re.match(r"Step #(\d+)\.", line):
                    bar.update(int(step[1]) - config.begin // SECOND - bar.n)
                elif line.startswith("Interrupt"):  # it would close its outputs as if all were well
                    raise InputError(f"{config.path}: the pilot run was interrupted")
        except BaseException:
            sumo.kill()
            raise
    if sumo.returncode:
        said = complaints.read_text("utf-8", "replace").strip().splitlines()[-_MOST_LINES:]
        cause = f"the pilot run failed with status {sumo.returncode}. SUMO says:"
        raise InputError("\n".join([f"{config.path}: {cause}", *(said or ["nothing"])]))


def _program() -> str:
    """The one on the path, else that of SUMO_HOME, else that of the extra."""
    package = find_spec("sumo")
    homes = os.environ.get("SUMO_HOME"), package and package.origin and Path(package.origin).parent
    folders = [None, *(Path(home, "bin") for home in homes if home)]
    for program in filter(None, (shutil.which("sumo", path=folder) for folder in folders)):
        return str(Path(program).absolute())
    raise InputError("--pilot needs SUMO, and sumo was not found: pip install 'rwjax[sumo]'")
