"""`rwjax evaluate`."""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

from rwjax.cli.settings import add_settings, chosen_config
from rwjax.config.changes import differences, in_words
from rwjax.config.loading import check_samples, load_config
from rwjax.config.sections import Config
from rwjax.errors import InputError
from rwjax.files import check_not_inputs, files_in, write_text
from rwjax.runs.records.folder import check_finished, run_files, stored_config

RESULT_VERSION = 1
_PICTURED_GRAPHS = 2


def add_arguments(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--run", type=Path, help="a run folder: its policy, on its test graphs")
    source.add_argument("--config", help="a config: the shipped policy, on its test graphs")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--policy", type=Path, help="evaluate this policy folder instead")
    instead.add_argument(
        "--member", type=int, metavar="N", help="of the run's sweep (default: the best)"
    )
    add_settings(parser)
    parser.add_argument(
        "--json", type=Path, metavar="FILE", help="also write the table and each graph's figures"
    )
    parser.add_argument(
        "--pictures", type=Path, metavar="DIR", help="where pictures go (default: the run folder)"
    )


def run(args: Namespace) -> None:
    if args.member is not None and not args.run:
        raise InputError("--member needs --run: a config has no trained members")
    file = None if args.run else chosen_config(args.config)
    stored = load_config(file) if file else stored_config(args.run)
    stored = replace(stored, sweep={})  # one policy is evaluated, and any key may be set
    if args.run and not args.policy and args.member is None:
        check_finished(args.run)
    config = load_config(stored, args.settings)
    check_samples(config)
    bearing = {"data", "evaluation", "model.bend"}
    if idle := [c for c in differences(stored, config) if not {c.section, c.key} & bearing]:
        raise InputError(
            f"only data and evaluation keys bear on an evaluation, and model.bend, "
            f"but {in_words(idle)}"
        )
    if config.evaluation.by != stored.evaluation.by:
        raise InputError("evaluation.by picks a policy in training, and bears on no evaluation")
    check_not_inputs([args.json] if args.json else [], _inputs(args, file, config))

    from rwjax.backend.compilation import use_persistent_cache
    from rwjax.evaluation import comparison, plots
    from rwjax.models.policy import check_has_backbone, load_policy
    from rwjax.progress import progress_bar
    from rwjax.runs.datasets import graphs_of, warn_of_repeats
    from rwjax.runs.records.curves import save_learning_curve
    from rwjax.runs.records.logs import read_logs
    from rwjax.runs.selection import member_policy

    use_persistent_cache()
    if args.member is None:
        policy = load_policy(args.policy or args.run)
    else:
        policy, name = member_policy(args.run, None, args.member)
        check_has_backbone(policy)
        print(f"Evaluating {name}")
    data, samples = config.data, config.evaluation.samples
    results = []
    for k in sorted(set(data.parts)):
        layout = f"k = {k}: {{desc}} [{{elapsed}}]"
        with progress_bar("preparing graphs", leave=False, bar_format=layout) as bar:
            graphs = graphs_of(data, "test", config.evaluation.graphs, k)
            result = comparison.compare(
                policy,
                graphs,
                k,
                samples,
                data.tokens,
                config.evaluation.decoder,
                bar.set_description_str,
                config.model.bends,
            )
        print(f"k = {k}, {len(graphs)} test graphs\n{comparison.table(result)}\n", flush=True)
        warn_of_repeats(graphs)
        results.append(
            {
                "k": k,
                "zero_optima": result.zero_optima,
                "lead_over_rule": result.lead_over_rule and asdict(result.lead_over_rule),
                "methods": [asdict(row) for row in result.rows],
            }
        )
    if args.json:
        document = {"version": RESULT_VERSION, "graphs": len(graphs), "results": results}
        write_text(args.json, json.dumps(document, indent=1) + "\n")
    if folder := args.pictures or args.run:
        shown = (comparison.sampled_name(samples), comparison.OPTIMUM, comparison.BEST_METIS)
        methods = {name: result.solutions[name] for name in shown if name in result.solutions}
        print(f"Partitions: {plots.save_partitions(graphs[:_PICTURED_GRAPHS], methods, folder)}")
        if args.run:
            print(f"Learning curve: {save_learning_curve(read_logs(args.run), folder)}")


def _inputs(args: Namespace, config_file: Path | None, config: Config) -> Iterator[Path]:
    from rwjax.cli.inputs import network_files
    from rwjax.models.policy import SHIPPED

    yield from run_files(args.run) if config_file is None else [config_file]
    if folder := args.policy or (None if args.run else SHIPPED):
        yield from run_files(folder) if (folder / "policy").is_dir() else files_in(folder)
    data = config.data
    for key in (data.network, data.validation_network, data.test_network, data.nodes, data.weights):
        for name in key if isinstance(key, tuple) else [key]:
            if isinstance(name, str):
                yield from network_files(Path(name).expanduser())
