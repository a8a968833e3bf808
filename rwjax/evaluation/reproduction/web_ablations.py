"""The ablations on the paper's own inputs, planned for a CPU.

One policy serves both kinds of web. Each seed of each variant is a run of its own, both tables
share the full method's runs, and no wedge stage is trained twice.
"""

import shutil
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from rwjax.config.loading import CONFIG, config_text, load_config
from rwjax.config.sections import Config
from rwjax.evaluation.gaps import mean_gap
from rwjax.evaluation.reproduction.markdown import MEASURES, OPTIMUM, Row, measures, table
from rwjax.evaluation.reproduction.paper import WEBS, Case
from rwjax.evaluation.reproduction.results import policy_row, references
from rwjax.evaluation.reproduction.study import GraphSet, Player, Study
from rwjax.evaluation.reproduction.variants import FULL, NOT_FROZEN, Variant
from rwjax.models.policy import Policy, untrained_policy
from rwjax.runs.plan import plan_of
from rwjax.runs.records import folder
from rwjax.runs.records.checkpoints import Progress, checkpoint_folders

K = 6


def web_ablation(study: Study, variants: Mapping[str, Variant]) -> Iterator[str]:
    preset = study.preset
    assert preset.web_ablation_episodes is not None
    wedge, ring = preset.web_ablation_episodes
    cases = [Case(kind, preset.ablation_sizes[0], K) for kind in WEBS[::-1]]
    shared = {
        "data.graphs": [case.kind for case in cases],
        "data.size": cases[0].size,
        "data.parts": K,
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
