"""The ablations: each variant at one budget, over several seeds, with each kind of input."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product

from rwjax.config.sections import GraphKind
from rwjax.evaluation.reproduction.markdown import Row, comparison_tables
from rwjax.evaluation.reproduction.paper import KINDS, PARTS, Case
from rwjax.evaluation.reproduction.results import policy_row, references
from rwjax.evaluation.reproduction.study import GraphSet, Player, Study
from rwjax.evaluation.reproduction.variants import FULL, MODEL_VARIANTS, TRAINING_VARIANTS, Variant
from rwjax.evaluation.reproduction.web_ablations import web_ablation
from rwjax.models.policy import untrained_policy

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
        yield from web_ablation(study, variants)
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
