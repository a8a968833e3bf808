"""How long large SUMO, MATSim and CSV files take to read, and how much memory.

    python -m benchmarks.reading [--links 1000000] [--events 500000] [--only PART]

The files are generated. Each reading runs in a process of its own, with its memory capped at
4 GiB. The peer is Expat alone: with no handler, and with one that does nothing.
"""

import argparse
import gzip
import math
import resource
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import chain, islice, product
from multiprocessing import get_context
from pathlib import Path
from xml.parsers import expat

from rwjax import InputError, read_network
from rwjax.graphs.network import MAX_NODES

MEMORY_CAP = 4 << 30
RING = 1000  # links of the network that the events run on
TRIP = 20  # links


def sumo_grid(links: int, with_turns: bool) -> Iterator[str]:
    """A square grid, laid out as netconvert writes it with --no-internal-links."""
    side = math.ceil(math.sqrt(links / 4)) + 1
    corners = list(product(range(side), repeat=2))

    def around(x: int, y: int) -> list[tuple[int, int]]:
        steps = (x + 1, y), (x, y + 1), (x - 1, y), (x, y - 1)
        return [(a, b) for a, b in steps if 0 <= a < side and 0 <= b < side]

    yield '<net version="1.20">\n'
    for x, y in corners:
        for a, b in around(x, y):
            yield (
                f'    <edge id="{x}/{y}to{a}/{b}" from="{x}/{y}" to="{a}/{b}" priority="-1">\n'
                f'        <lane id="{x}/{y}to{a}/{b}_0" index="0" speed="13.89" length="100.00" '
                f'shape="{x}00.00,{y}00.00 {a}00.00,{b}00.00"/>\n    </edge>\n'
            )
    request = '        <request index="{}" response="0000001100000000" foes="0110001111100000"/>\n'
    for x, y in corners:
        lanes = " ".join(f"{a}/{b}to{x}/{y}_0" for a, b in around(x, y))
        yield f'    <junction id="{x}/{y}" type="priority" x="{x}00.00" y="{y}00.00" '
        yield f'incLanes="{lanes}" intLanes="">\n'
        yield from map(request.format, range(len(around(x, y)) ** 2 * with_turns))
        yield "    </junction>\n"
    for x, y in corners if with_turns else ():
        for (a, b), (c, d) in product(around(x, y), repeat=2):
            yield (
                f'    <connection from="{a}/{b}to{x}/{y}" to="{x}/{y}to{c}/{d}" fromLane="0" '
                'toLane="0" dir="s" state="M"/>\n'
            )
    yield "</net>\n"


def matsim_ring(nodes: int, links: int) -> Iterator[str]:
    points = (f'<node id="{n}" x="{n}00.0" y="{n % 7}00.0"/>\n' for n in range(nodes))
    roads = (f'<link id="{n}" from="{n}" to="{(n + 1) % links}"/>\n' for n in range(links))
    return chain(["<network><nodes>\n"], points, ["</nodes><links>"], roads, ["</links></network>"])


def matsim_events(count: int) -> Iterator[str]:
    """Each trip has a vehicle of its own, so that memory kept for one would show."""
    event = '\t<event time="{}.0" type="{}" link="{}" vehicle="{}"  />\n'
    yield '<events version="1.0">\n'
    trips = count // (2 * TRIP)
    for step in range(trips + TRIP):  # a trip starts each second, and takes a second a link
        for trip in range(max(0, step - TRIP), min(step + 1, trips)):
            if step > trip:
                leaves = "vehicle leaves traffic" if step == trip + TRIP else "left link"
                yield event.format(step, leaves, (2 * trip + step - 1) % RING, trip)
            if step < trip + TRIP:
                enters = "vehicle enters traffic" if step == trip else "entered link"
                yield event.format(step, enters, (2 * trip + step) % RING, trip)
    yield "</events>\n"


def written(path: Path, lines: Iterable[str]) -> Path:
    with gzip.open(path, "wt", 1) if path.suffix == ".gz" else path.open("w") as file:
        file.writelines(lines)
    return path


def bare_expat(path: Path, with_handler: bool) -> str:
    parser = expat.ParserCreate()
    if with_handler:
        parser.StartElementHandler = lambda tag, attributes: None
    with path.open("rb") as file:
        while piece := file.read(1 << 18):
            parser.Parse(piece)
    return ""


def read(path: Path, weights: Path | str | None, simulator: str | None = None) -> str:
    warnings.simplefilter("error")
    try:
        network = read_network(path, weights=weights, simulator=simulator)
        return f"total weight {network.weights.sum():,.0f}"
    except InputError as error:
        return f"refused: {str(error).partition(': ')[2]}"


def _measured(task: Callable[..., str], *arguments: object) -> tuple[float, float, str]:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    began = time.process_time()
    outcome = task(*arguments)
    seconds = time.process_time() - began
    # getrusage would report the parent's peak.
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return seconds, int(peak) * 1024 / 1e6, outcome


def measure(task: Callable[..., str], *arguments: object) -> tuple[float, float, str]:
    """CPU seconds, the peak of memory in MB, and the outcome in words."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_measured, task, *arguments).result()


def sumo_links(folder: Path, links: int) -> None:
    for with_turns in (True, False):
        path = written(folder / "grid.net.xml", sumo_grid(links, with_turns))
        bare, handled = (measure(bare_expat, path, handler)[0] for handler in (False, True))
        seconds, peak, outcome = measure(read, path, "none")
        print(
            f"SUMO grid {'with' if with_turns else 'without'} turns, "
            f"{path.stat().st_size / 1e6:,.0f} MB: {seconds:.1f} s, {peak:,.0f} MB, {outcome}; "
            f"{seconds / bare:.2f} times Expat with no handler ({bare:.1f} s), "
            f"{seconds / handled:.2f} times with an empty one ({handled:.1f} s)",
            flush=True,
        )


def more_events(folder: Path, count: int) -> None:
    """The short file is read ten times around the long one, so both meet the same machine."""
    ring = written(folder / "network.xml", matsim_ring(RING, RING))
    short, long = (written(folder / f"{n}.xml.gz", matsim_events(n)) for n in (count, 10 * count))
    runs = [measure(read, ring, path, "matsim") for path in [short] * 5 + [long] + [short] * 5]
    seconds, peak, outcome = runs.pop(5)
    mean = sum(run[0] for run in runs) / len(runs)
    print(
        f"{count:,} MATSim events: {mean:.2f} s, {runs[0][1]:.1f} MB, {runs[0][2]}\n"
        f"{10 * count:,} MATSim events: {seconds:.2f} s, {peak:.1f} MB, {outcome}; "
        f"{seconds / mean:.1f} times as long",
        flush=True,
    )


def large_tables(folder: Path, links: int) -> None:
    """A square grid. The shorter its rows are, the more memory a byte of the file takes."""
    side = math.isqrt(links // 2)
    ends = [(a, b) for a in range(side**2) for b in (a + 1, a + side) if b < side**2]
    forms = {
        "source,target,weight": "{1},{2},{3}\n",
        "link_id,from_node_id,to_node_id,length,speed,lanes,volume": "{0},{1},{2},{3}.5,50,2,{3}\n",
    }
    for header, row in forms.items():
        rows = (row.format(n, a, b, 1 + n * 7919 % 2000) for n, (a, b) in enumerate(ends))
        path = written(folder / "edges.csv", chain([header + "\n"], islice(rows, 1)))
        _, idle, _ = measure(read, path, None)
        with path.open("a") as file:
            file.writelines(rows)
        seconds, peak, outcome = measure(read, path, None)
        size = path.stat().st_size / 1e6
        print(
            f"{header}, {size:.0f} MB: {seconds:.1f} s, {peak:.0f} MB, {outcome}; "
            f"{(peak - idle) / size:.1f} times its size above the {idle:.0f} MB for one row",
            flush=True,
        )


def too_many_nodes(folder: Path) -> None:
    path = written(folder / "network.xml", matsim_ring(MAX_NODES + 1, 1))
    seconds, peak, outcome = measure(read, path, "none")
    print(f"{MAX_NODES + 1:,} MATSim nodes: {seconds:.1f} s, {peak:.0f} MB, {outcome}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--links", type=int, default=1_000_000)
    parser.add_argument("--events", type=int, default=500_000)
    parser.add_argument("--only", choices=("links", "events", "tables", "limit"))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if args.only in (None, "links"):
            sumo_links(Path(name), args.links)
        if args.only in (None, "events"):
            more_events(Path(name), args.events)
        if args.only in (None, "tables"):
            large_tables(Path(name), args.links)
        if args.only in (None, "limit"):
            too_many_nodes(Path(name))


if __name__ == "__main__":
    main()
