"""Warns of keys that are set or swept to no effect, and of those that stop all learning."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from operator import attrgetter

from rwjax.config import schema
from rwjax.config.sections import Config, DataConfig
from rwjax.config.sweeps import groups_of, members_of
from rwjax.errors import InputWarning

_MUST_NOT_BE_0 = ("ppo.learning_rate", "ppo.max_gradient_norm")
_OF_THE_BENDING_STAGE = "bending.parts bending.judge bending.noise bending.learning_rate"
_NO_DEFAULT = 0.123  # nor a value that idles another key


def warn_of_idle_keys(config: Config) -> None:
    """A key counts as set if it is not at its default."""
    for message in (
        *_without_effect(config),
        *_stopping(config),
        *_repeated(config),
        *_reduced(config),
        *_nothing_to_choose(config),
    ):
        warnings.warn(message, InputWarning, stacklevel=2)


def warn_of_idle_values(config: Config, values: Mapping[str, float | None]) -> None:
    """Of real-valued keys that are given beside a config. None is a traced value."""
    given = {key: _NO_DEFAULT if value is None else value for key, value in values.items()}
    for key, reason in _idle_keys(schema.updated(config, given)).items():
        if key in given and given[key] != attrgetter(key)(Config()):
            warnings.warn(f"{key} has no effect: {reason}", InputWarning, stacklevel=2)


def _without_effect(config: Config) -> Iterator[str]:
    members = [member.config for member in members_of(config)]
    reasons = [_idle_keys(member) for member in members]
    for key, count in Counter(key for idle in reasons for key in idle).items():
        is_set = attrgetter(key)(config) != attrgetter(key)(Config())
        if len(config.sweep[key]) > 1 if key in config.sweep else is_set and count == len(members):
            reason = next(idle[key] for idle in reasons if key in idle)
            yield f"{key} has no effect{_share(count, len(members))}: {reason}"


def _stopping(config: Config) -> Iterator[str]:
    members = members_of(config)
    for key in _MUST_NOT_BE_0:
        if count := sum(attrgetter(key)(member.config) == 0 for member in members):
            cure = ". For no clipping, set it to null" if key == "ppo.max_gradient_norm" else ""
            yield f"{key} is 0, which stops all learning{_share(count, len(members))}{cure}"


def _repeated(config: Config) -> Iterator[str]:
    for key, values in {"seeds": config.seeds, **config.sweep}.items():
        if any(value in values[:at] for at, value in enumerate(values)):
            yield f"a repeated value of {key} has no effect: it gives equal members"


def _reduced(config: Config) -> Iterator[str]:
    for ppo in dict.fromkeys(members[0].config.ppo for members in groups_of(config)):
        if ppo.rollouts < ppo.rollouts_per_graph:
            yield (
                f"a graph gets {ppo.rollouts} rollouts, not {ppo.rollouts_per_graph}: "
                "ppo.rollouts_per_graph must divide ppo.environments / ppo.minibatches"
            )


def _nothing_to_choose(config: Config) -> Iterator[str]:
    chooses = config.logging.validation_graphs or len(members_of(config)) > 1
    if config.evaluation.by != Config().evaluation.by and not chooses:
        yield "evaluation.by has no effect: there is one member, and logging.validation_graphs is 0"


def _share(count: int, members: int) -> str:
    return "" if count == members else f" in {count} of {members} members"


def _idle_keys(config: Config) -> dict[str, str]:
    """The keys that cannot act on one member, each with the reason."""
    data, model, ppo, stages = config.data, config.model, config.ppo, config.stages
    has_districts, is_joint = "districts" in data.graphs, stages.schedule == "end_to_end"
    shapes_model = config.init is None  # otherwise the model keys are those of its policy
    no_bending = "model.bend is none"
    rules = [
        (
            ppo.epochs == 1 and (ppo.collect == "minibatch" or ppo.minibatches == 1),
            "ppo.clip",
            "the policy learns from each episode before it moves. Raise ppo.epochs",
        ),
        (ppo.minibatches == 1, "ppo.collect", "an update has one minibatch"),
        (not ppo.has_critic, "ppo.value_weight ppo.discount ppo.gae_lambda", "ppo.critic is false"),
        (ppo.has_critic and ppo.discount == 0, "ppo.gae_lambda", "ppo.discount is 0"),
        (
            ppo.boundaries == 1,
            "ppo.critic",
            "ppo.rollouts_per_graph forms no groups to compare, so there is always a critic",
        ),
        (ppo.schedule == "constant", "ppo.final_learning_rate", "ppo.schedule is constant"),
        (ppo.entropy == 0, "ppo.final_entropy", "ppo.entropy is 0"),
        (
            ppo.optimizer == "adamw" and ppo.weight_decay == 0,
            "ppo.optimizer",
            "adamw is adam while ppo.weight_decay is 0",
        ),
        (model.backbone == "none", "ppo.backbone_rate", "there is no backbone"),
        (
            shapes_model and (model.backbone == "none" or callable(model.backbone)),
            "model.layers model.heads model.feed_forward model.partition_aware",
            "it shapes only the built-in backbones",
        ),
        (shapes_model and model.is_linear, "model.heads", "mamba has no attention"),
        (
            shapes_model and (model.sees_links or (model.is_linear and model.encodes_once)),
            "model.partition_aware",
            "this backbone is never shown the cuts",
        ),
        (is_joint, "stages.max_radius stages.freeze_wedges", "stages.schedule is end_to_end"),
        (
            is_joint and ppo.has_critic,
            "stages.wedge_reward",
            "in one stage with a critic, the whole partition is rewarded",
        ),
        (
            not is_joint and max(data.parts) == 2,
            "stages.ring_decay stages.max_radius",
            "with two parts, each stage has one number of rings",
        ),
        (not has_districts, "data.pool data.district_size", "data.graphs has no districts"),
        (
            not (has_districts or model.bends) and data.sizes[1] <= DataConfig().tokens,
            "data.tokens",
            "a web has data.size tokens",
        ),
        (not model.bends, "bending.graphs bending.nodes bending.pool", no_bending),
        (not model.bends, "bending.share bending.max_imbalance", no_bending),
        (stages.bend_episodes == 0, _OF_THE_BENDING_STAGE, "stages.bend_episodes is 0"),
        (not model.bends, f"{_OF_THE_BENDING_STAGE} stages.bend_episodes", no_bending),
        (data.whole, "data.pool data.district_size", "data.whole cuts no districts"),
        (
            set(data.graphs) == {"districts"} and (data.whole or data.district_size),
            "data.size",
            "there are no webs, and it sets the size of no district",
        ),
    ]
    return {key: reason for holds, keys, reason in rules if holds for key in keys.split()}
