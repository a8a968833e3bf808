"""How good, and how quick, the traffic is that rwjax makes of a demand.

python -m benchmarks.demand parts|duarouter|scale|grouping|queues [--networks ../shared/networks]
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.demand import large_cities, parts, queues, sumo_routes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=("parts", "duarouter", "scale", "grouping", "queues"))
    parser.add_argument("--networks", type=Path, default=Path("../shared/networks"))
    parser.add_argument("--seeds", type=int, default=3, help="of the search, for each row")
    parser.add_argument("--nodes", type=int, default=100_000, help="of the city, for scale")
    parser.add_argument("--trips", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--formats", nargs="+", default=list(large_cities.WRITERS))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, networks = Path(name), args.networks.resolve()
        if args.table == "parts":
            parts.compare(folder, networks, args.seeds)
        elif args.table == "duarouter":
            sumo_routes.compare(folder, networks)
        elif args.table == "scale":
            large_cities.time_reading(folder, args.nodes, args.trips, args.formats)
        elif args.table == "grouping":
            large_cities.judge_grouping(args.seeds)
        else:
            queues.compare(folder, networks, args.seeds)


if __name__ == "__main__":
    main()
