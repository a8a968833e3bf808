"""The ablations: the variants, in the order of their importance to the paper, and their tables."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from rwjax.config.loading import CONFIG, config_text, load_config
from rwjax.config.sections import Config, GraphKind
from rwjax.evaluation.reproduction.markdown import (
    MEASURES,
    OPTIMUM,
    Row,
    comparison_tables,
    measures,
    table,
)
from rwjax.evaluation.reproduction.paper import KINDS, PARTS, WEBS, Case
from rwjax.evaluation.reproduction.results import policy_row, references
from rwjax.evaluation.reproduction.study import GraphSet, Player, Study
from rwjax.gaps import mean_gap
from rwjax.models.policy import Policy, untrained_policy
from rwjax.runs.plan import plan_of
from rwjax.runs.records import folder
from rwjax.runs.records.checkpoints import Progress, checkpoint_folders


class Variant(NamedTuple):
    title: str
    settings: dict[str, Any]


FULL, NOT_FROZEN = "ridgecut", "not-frozen"
TRAINING_VARIANTS = {
    FULL: Variant("RidgeCut", {}),
    "end-to-end": Variant("End to end", {"stages.schedule": "end_to_end"}),
    "same-reward": Variant("Same reward", {"stages.wedge_reward": "whole"}),
    NOT_FROZEN: Variant("Wedges not frozen", {"stages.freeze_wedges": False}),
}
MODEL_VARIANTS = {
    FULL: Variant("RidgeCut", {}),
    "unaware": Variant("Not partition-aware", {"model.partition_aware": False}),
    "plain-transformer": Variant("Plain transformer", {"model.backbone": "plain_transformer"}),
    "gps": Variant("GPS", {"model.backbone": "gps"}),
    "mamba": Variant("Mamba", {"model.backbone": "mamba"}),
}


_WEB_PARTS = 6
_INPUTS = {"look_ahead": "Look-ahead inputs", "paper": "The paper's inputs"}
_OTHER_ENDINGS = {"unrefined": "No refinement", "split_and_merge": "Split and merge alone"}


def training(study: Study) -> Iterator[str]:
    yield from _ablation(study, "training", TRAINING_VARIANTS, KINDS)


def models(study: Study) -> Iterator[str]:
    yield from _ablation(study, "models", MODEL_VARIANTS, ("districts",))


def _ablation(
    study: Study, table: str, variants: Mapping[str, Variant], kinds: Sequence[GraphKind]
) -> Iterator[str]:
    preset = study.preset
    if preset.web_ablation_episodes:
        yield from _on_webs(study, variants)
        return
    has_webs = len(kinds) > 1
    yield (
        f"Each policy trains on {'all three kinds' if has_webs else 'districts'} and both k. "
        f"Results are refined, and standard errors are over {len(preset.seeds)} seeds. A cell has "
        f"{f'{preset.ablation_webs} test webs or ' if has_webs else ''}"
        f"{preset.ablation_districts} test districts."
    )
    for size, inputs in product(preset.ablation_sizes, _INPUTS):
        episodes = preset.paper_input_episodes if inputs == "paper" else preset.episodes
        if episodes is None:
            continue
        sets = [_graph_set(study, Case(kind, size, k)) for kind in kinds for k in PARTS]
        shared = {"data.graphs": kinds, "data.size": size, "data.parts": PARTS}
        shared |= {"model.inputs": inputs, "seeds": preset.seeds}
        rows: list[Row] = []
        for name, variant in variants.items():
            config = study.config(episodes, shared | variant.settings, study.city)
            players = study.trained(f"{table}-{name}-{inputs}-{size}", config)
            rows.append(policy_row(study, variant.title, name, players, sets))
            if name == FULL and has_webs:
                rows += [
                    policy_row(study, title, measure, players, sets, measure)
                    for measure, title in _OTHER_ENDINGS.items()
                ]
            if name == FULL:
                untrained = Player(f"untrained-{inputs}", partial(untrained_policy, config.model))
        rows.append(policy_row(study, "Untrained (errors over graphs)", None, [untrained], sets))
        yield f"### {_INPUTS[inputs]}, size {size}, {sum(episodes):,} episodes"
        yield comparison_tables(rows, references(study, sets))


def _graph_set(study: Study, case: Case) -> GraphSet:
    is_city = case.kind == "districts"
    preset = study.preset
    return study.graph_set(case, preset.ablation_districts if is_city else preset.ablation_webs)


def _on_webs(study: Study, variants: Mapping[str, Variant]) -> Iterator[str]:
    """With the paper's own inputs, planned for a CPU.

    One policy serves both kinds of web. Each seed of each variant is a run of its own, both tables
    share the full method's runs, and no wedge stage is trained twice.
    """
    preset = study.preset
    assert preset.web_ablation_episodes is not None
    wedge, ring = preset.web_ablation_episodes
    cases = [Case(kind, preset.ablation_sizes[0], _WEB_PARTS) for kind in WEBS[::-1]]
    shared = {
        "data.graphs": [case.kind for case in cases],
        "data.size": cases[0].size,
        "data.parts": _WEB_PARTS,
        "model.inputs": "paper",
        "stages.wedge_episodes": wedge,
        "stages.ring_episodes": ring,
        "logging.every": max(ring // 2, 1),
    }
    yield (
        f"The paper's inputs, {wedge:,} wedge and {ring:,} ring episodes on both kinds of web, "
        f"{preset.ablation_webs} test webs of each kind, and no refinement. Standard errors are "
        f"over {len(preset.seeds)} seeds. All but the last column use the paper's plain sampling."
    )
    rows = [
        (variant.title, name, _players(study, name, load_config(shared, variant.settings)))
        for name, variant in variants.items()
    ]
    untrained = Player("untrained-paper", partial(untrained_policy, load_config(shared).model))
    for case in cases:
        tests = study.graph_set(case, preset.ablation_webs)
        lines = [_line(study, *row, tests) for row in rows]
        lines.append(_line(study, "Untrained", None, [untrained], tests))
        given = references(study, [tests])[case]
        optimum = measures(Row(OPTIMUM, None, {case: [given.optimum]}), case, given)
        header = [str(case), *MEASURES, "Gap of each seed", "Gap, default decoder"]
        yield table(header, [*lines, [OPTIMUM, *optimum, "", ""]])


def _line(
    study: Study, title: str, method: str | None, players: list[Player], tests: GraphSet
) -> list[str]:
    case, given = tests.case, references(study, [tests])[tests.case]
    sampling = [replace(player, decoder="sampling") for player in players]
    plain, default = (
        policy_row(study, title, method, some, [tests], "unrefined") for some in (sampling, players)
    )
    gaps = [gap.mean for seed in plain.cuts[case] if (gap := mean_gap(seed, given.optimum))]
    each = ", ".join(f"{gap:.1%}" for gap in gaps) if method else ""
    return [title, *measures(plain, case, given), each, measures(default, case, given)[-1]]


def _players(study: Study, name: str, config: Config) -> list[Player]:
    def player(seed: int) -> Player:
        own = replace(config, seeds=(seed,))
        run, full = (study.folder / "runs" / f"webs-{one}-seed{seed}" for one in (name, FULL))
        (trained,) = study.trained(run.name, own)

        def policy() -> Policy:
            if name == NOT_FROZEN and not run.exists():
                copy_wedge_stage(full, run, own)
            return trained.policy()

        return Player(run.name, policy)

    return [player(seed) for seed in study.preset.seeds]


def copy_wedge_stage(source: Path, run: Path, config: Config) -> None:
    """Start `run` where the same wedge stage ended in `source`, if that checkpoint is still there.

    Resuming then drops the lines that `source` logged later.
    """
    chunks = sum(chunk.stage.name == "wedge" for chunk in plan_of(config, Progress()))
    ends = [path for path in checkpoint_folders(source) if int(path.name) == chunks]
    if not ends:
        return
    scratch = run.with_name(f".partial-{run.name}")
    shutil.rmtree(scratch, ignore_errors=True)
    shutil.copytree(ends[0], scratch / ends[0].relative_to(source))
    for log in (folder.METRICS_FILE, folder.UPDATES_FILE):
        if (source / log).exists():
            shutil.copy(source / log, scratch)
    (scratch / CONFIG).write_text(config_text(config), encoding="utf-8")
    scratch.rename(run)
