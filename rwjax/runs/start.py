"""Where training starts: from nothing, or from the policy that the key `init` names."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax

from rwjax.config import schema
from rwjax.config.loading import load_config, shipped_configs
from rwjax.config.model import ModelConfig
from rwjax.config.python_values import OnlyNamed, name_of
from rwjax.config.sections import SHIPPED_INIT, Config
from rwjax.config.sweeps import members_of
from rwjax.errors import InputError, InputWarning
from rwjax.models.actors import draw_params
from rwjax.models.policy import Policy, check_finite, read_policy, with_code, without_bending
from rwjax.runs.records.folder import INITIAL_POLICY, check_finished, holds_a_run
from rwjax.storage import is_whole
from rwjax.training.advantages import advantages_of
from rwjax.training.optimisers import optimiser


def starting_point(config: Config) -> tuple[Config, Policy | None]:
    """The config with the model keys of `init`, and what it takes of that policy."""
    policy = initial_policy(config)
    config = ready_to_train(config, policy)
    return config, policy and inherited_by(config.model, policy)


def inherited_by(model: ModelConfig, policy: Policy) -> Policy:
    """The actors, with their bending if the model bends alike or only adds a network to it."""
    stored = policy.config.bend
    if callable(stored) and callable(model.bend) and name_of(stored) == name_of(model.bend):
        return with_code(policy, "bend", model.bend)
    if stored == model.bend or (stored == "rule" and model.bends):
        return policy
    return without_bending(policy)


def initial_policy(config: Config, run: Path | None = None) -> Policy | None:
    """The policy that `init` names, or the copy of it that `run` has kept."""
    init = config.init
    if init is None or isinstance(init, Policy):
        return init
    if run and is_whole(run / INITIAL_POLICY):
        return read_policy(run / INITIAL_POLICY)
    if isinstance(init, OnlyNamed):
        raise init.error()
    try:
        if init != SHIPPED_INIT and holds_a_run(Path(init)):
            check_finished(Path(init))
        return read_policy(None if init == SHIPPED_INIT else init)
    except InputError as error:
        raise InputError(f"init: {error}") from None


def ready_to_train(config: Config, policy: Policy | None) -> Config:
    """The config, ready to train: it has the shape of `policy`, and all the code that it names."""
    if policy is not None:
        check_finite(policy, "the policy in init")
        config = load_config(replace(config, model=_model_of(policy, config.model)))
    for member in members_of(config):
        ppo = member.config.ppo
        for code in (
            member.config.model.backbone,
            member.config.model.bend,
            ppo.reward,
            ppo.optimizer,
        ):
            if isinstance(code, OnlyNamed):
                raise code.error()
        optimiser(ppo)  # one that cannot be built says why
        advantages_of(ppo)  # likewise, before anything is written
    for model in {member.config.model for member in members_of(config)}:
        if callable(model.backbone) or callable(model.bend):  # one that cannot train says why
            jax.eval_shape(partial(draw_params, model), jax.random.key(0))
    return config


def _model_of(policy: Policy, asked: ModelConfig) -> ModelConfig:
    if isinstance(policy.config.backbone, OnlyNamed) and callable(asked.backbone):
        policy = with_code(policy, "backbone", asked.backbone)
    model = replace(policy.config, dtype=asked.dtype, bend=asked.bend)  # they shape no actor
    wanted, taken, default = map(_keys, (asked, model, ModelConfig()))
    # What the nearest shipped config sets is not the user's wish. The paper's model would be.
    shipped = (load_config(file).model for file in shipped_configs().values())
    usual = max(
        [default, *(_keys(one) for one in shipped if one.encodes_once)],
        key=lambda keys: len(keys.items() & wanted.items()),
    )
    overruled = [
        f"model.{key} is {taken[key]}, not {value}"
        for key, value in wanted.items()
        if value not in (taken[key], default[key], usual[key])
    ]
    if overruled:
        message = f"the model keys follow the policy in init: {'; '.join(overruled)}"
        warnings.warn(message, InputWarning, stacklevel=2)
    return model


def _keys(model: ModelConfig) -> dict[str, object]:
    return schema.plain(schema.nested(model))
