"""`rwjax reproduce`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from rwjax.errors import InputError, nearest
from rwjax.evaluation.reproduction.presets import PRESETS
from rwjax.evaluation.reproduction.tables import TABLES, build_table


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "tables", nargs="*", metavar="TABLE", help=f"{', '.join(TABLES)} (default: all)"
    )
    parser.add_argument(
        "--preset",
        choices=PRESETS,
        default="short",
        help="short (default): under an hour on one core; published: the same, but with the "
        "ablations on the paper's inputs, for about an hour more; long: about two hours on two; "
        "paper: 400,000 episodes a policy, for an accelerator",
    )
    parser.add_argument(
        "--network", help="a road network to take the districts from (default: generated cities)"
    )
    parser.add_argument("--nodes", metavar="FILE", help="its coordinates, if they lie elsewhere")
    parser.add_argument("--weights", metavar="FILE_OR_COLUMN", help="its traffic")
    parser.add_argument(
        "--out",
        type=Path,
        help="keeps finished cells, so the same command resumes (default: runs/reproduce-PRESET)",
    )


def run(args: Namespace) -> None:
    for name in args.tables:
        if name not in TABLES:
            raise InputError(f"there is no table {name!r}; the nearest is {nearest(name, TABLES)}")
    if (args.nodes or args.weights) and not args.network:
        raise InputError("--nodes and --weights need --network")

    from rwjax.backend.compilation import use_persistent_cache
    from rwjax.evaluation.reproduction.study import City, Study

    use_persistent_cache()
    folder = args.out or Path("runs") / f"reproduce-{args.preset}"
    study = Study(PRESETS[args.preset], City(args.network, args.nodes, args.weights), folder)
    study.open()
    for name in dict.fromkeys(args.tables or TABLES):
        print(build_table(study, name), flush=True)
    print(f"Tables: {folder}")
