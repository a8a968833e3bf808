"""Refuses a run that is too large for its machine, and names the keys that make it so."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from operator import attrgetter, itemgetter

import jax

from rwjax.backend.memory import check_fits, free_memory
from rwjax.config import schema
from rwjax.config.sections import Config, DataConfig, EvaluationConfig
from rwjax.config.stages import Stage, actor_stages
from rwjax.config.sweeps import Member, data_configs, groups_of, members_of
from rwjax.errors import InputError
from rwjax.models.actors import actor_of
from rwjax.models.memory import least_bytes, least_recorded_bytes, memory_of
from rwjax.runs import hosts
from rwjax.runs.datasets import check_room_for
from rwjax.runs.program import Program
from rwjax.training.batches import largest_graph

_SIZES = (
    "model.hidden",
    "model.layers",
    "model.heads",
    "model.feed_forward",
    "data.size",
    "data.district_size",
    "data.tokens",
    "data.parts",
    "ppo.environments",
    "ppo.rollouts_per_graph",
)
_MUCH_LESS = 0.7
_UNLIMITED = 2**62  # for a device that does not tell


def check_run_fits(config: Config) -> None:
    """By the config alone, so that it takes no time."""
    room = _room()
    for members in groups_of(config):
        data, needed = members[0].config.data, _least_bytes(members)
        # The user's networks may have far fewer tokens than the config allows.
        if not (data.network and (data.whole or data.tokens > DataConfig().tokens)):
            check_fits(needed, "training", _cure_for(members), room)
    if len(members_of(config)) > 1 or config.evaluation.graphs > EvaluationConfig().graphs:
        for data in data_configs(config):
            check_room_for(data, "validation", config.evaluation.graphs)


def check_program_fits(program: Program, compiled: jax.stages.Compiled) -> None:
    """By the compiler's count. An accelerator reports a shortage, but a CPU's process is killed."""
    if (
        jax.default_backend() == "cpu"
        and hosts.is_alone()
        and (counted := compiled.memory_analysis())
    ):
        needed = counted.temp_size_in_bytes + counted.output_size_in_bytes
        needed += counted.argument_size_in_bytes
        what = f"the {program.stage.name} stage"
        check_fits(needed * jax.local_device_count(), what, _cure_for(program.members))


@contextmanager
def explained_shortage(members: Sequence[Member], stage: Stage) -> Iterator[None]:
    try:
        yield
    except (MemoryError, jax.errors.JaxRuntimeError) as error:
        if not isinstance(error, MemoryError) and error.error_code_string != "RESOURCE_EXHAUSTED":
            raise
        raise InputError(
            f"the device ran out of memory in the {stage.name} stage: {_cure_for(members)}"
        ) from error


def _cure_for(members: Sequence[Member]) -> str:
    """Names the keys whose defaults would need much less, the one that matters most first."""
    config, needed = members[0].config, _least_bytes(members)

    def needed_with(key: str, value: object) -> float:
        changed = schema.updated(config, {key: value})
        return _least_bytes([replace(members[0], config=changed)] * len(members))

    by_default = {key: needed_with(key, attrgetter(key)(Config())) for key in _SIZES}
    by_default["the number of members"] = _least_bytes(members[:1])
    ranked = sorted(by_default.items(), key=itemgetter(1))
    keys = [key for key, less in ranked if less < _MUCH_LESS * needed]
    if not keys or needed_with("ppo.micro_batch", 1) < min(_MUCH_LESS * needed, _room()):
        keys.append("ppo.micro_batch, with which a saved run can resume")
    return f"lower {' or '.join(keys)}"


def _room() -> float:
    """Of all the devices of this host."""
    if jax.default_backend() == "cpu":
        return free_memory()
    return sum(memory_of(device, _UNLIMITED) for device in jax.local_devices())


def _least_bytes(members: Sequence[Member]) -> float:
    """Of this host: the graphs being played, the record of those played, and the parameters."""
    config = members[0].config
    data, model, ppo, stage = config.data, config.model, config.ppo, actor_stages(config)[-1]
    split = Program.on_all_devices(members, stage).batching
    (tokens, edges), (boundaries, rollouts) = largest_graph(data), stage.group(ppo)
    in_play = least_bytes(model, tokens, edges, boundaries, rollouts)
    playing = split.at_once * split.devices * in_play
    a_graph = least_recorded_bytes(model, tokens, boundaries, ppo.rollouts * max(data.parts))
    played = ppo.graphs * a_graph * (ppo.minibatches if ppo.collect == "update" else 1)
    a_layer = 2 * model.hidden * (model.hidden + model.feed_forward)
    parameters = 2 * model.hidden**2 + model.built_in_layers * a_layer * actor_of(model).backbones
    # With its two moments, a parameter goes in and out of each device, and is kept and saved.
    a_parameter = 40 * split.devices + 24
    return len(members) * (a_parameter * parameters + playing + played) / jax.process_count()
