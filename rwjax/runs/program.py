"""The compiled chunk of one group in one stage: its trainer, mapped over members and sharded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Float

from rwjax.backend.compilation import compiler_options, in_32_bits, jit
from rwjax.config import schema
from rwjax.config.sections import Config
from rwjax.config.stages import Stage, stages_of
from rwjax.config.sweeps import Member, traced_values, untraced
from rwjax.models.actors import Params
from rwjax.training.batches import DEVICES, Batching
from rwjax.training.learner import Learner, start_of_stage
from rwjax.training.make_train import trainer_of
from rwjax.training.sources import Pool

Hyperparameters = dict[str, Float[Array, "..."]]
Metrics = dict[str, Float[np.ndarray, " updates"]]


def chunk_length(member: Member, stage: Stage) -> int:
    """Updates between two visits to the host."""
    config = member.config
    return min(max(config.logging.every // config.ppo.environments, 1), stage.updates)


@jit("config", "stage", runs_once=True)
def _start(config: Config, stage: Stage, values: Hyperparameters, *given: Any) -> Learner:
    return start_of_stage(schema.updated(config, values), stage, *given)


def first_learner(member: Member, stage: Stage, actors: Params | None) -> Learner:
    """`start_of_stage` as NumPy arrays, compiled once for a model and its optimiser."""
    config = Config(model=member.config.model, ppo=member.config.ppo)
    values = {key: np.float32(value) for key, value in traced_values(config).items()}
    seed = np.array([0, member.seed], np.uint32)  # the bits of `jax.random.key(member.seed)`
    number = np.int32(stages_of(member.config).index(stage))
    static = untraced(config), replace(stage, updates=0)
    return jax.device_get(_start(*static, values, seed, number, actors))


def _zeros(shapes: Any) -> Any:
    return jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), shapes)


@dataclass(frozen=True)
class Program:
    members: Sequence[Member]
    stage: Stage
    mesh: Mesh
    learns: bool = True  # if not, the same compiled code plays one update at a rate of 0

    @classmethod
    def on_all_devices(cls, members: Sequence[Member], stage: Stage) -> "Program":
        return cls(members, stage, Mesh(np.array(jax.devices()), (DEVICES,)))

    @property
    def shards_members(self) -> bool:
        """Members need no communication, so they are sharded where they divide evenly."""
        return len(self.members) % self.mesh.size == 0

    @property
    def batching(self) -> Batching:
        config, size = self.members[0].config, self.mesh.size
        # Every host must choose alike, so each asks a device of its own about its memory.
        devices = list(self.mesh.devices.flat) if isinstance(self.mesh, Mesh) else jax.devices()
        device = next((one for one in devices if one in jax.local_devices()), devices[0])
        batching = trainer_of(self.stage).batching
        if self.shards_members:
            return batching(config, device, members=len(self.members) // size)
        return batching(config, device, size, len(self.members))

    @property
    def idle_devices(self) -> int:
        """Those for which no graph of a minibatch is left."""
        split = self.batching
        return split.devices - -(-split.graphs // (split.micro_batches * split.at_once))

    def jitted(self, options: dict[str, Any] | None = None) -> jax.stages.Wrapped:
        first, split, trainer = self.members[0], self.batching, trainer_of(self.stage)
        updates = np.arange(chunk_length(first, self.stage), dtype=np.int32)

        def one(
            own: Hyperparameters,
            learner: Learner,
            shared: Hyperparameters,
            bounds: tuple[Any, Any],
            pool: Pool,
        ) -> Any:
            first_update, last_update = bounds  # arguments, so that runs of any length share code
            config = schema.updated(first.config, shared | own)
            stage = replace(self.stage, updates=last_update + 1)
            return trainer.train(config, stage, split, pool, learner, first_update + updates)

        def chunk(own: Hyperparameters, learners: Learner, *rest: Any) -> Any:
            if len(learners.key) > 1 and split.on_cpu:  # as quick there, and quicker to compile
                return jax.lax.map(lambda member: one(*member, *rest), (own, learners))
            if len(learners.key) > 1:
                return jax.vmap(lambda own, learner: one(own, learner, *rest))(own, learners)
            alone = one(own, jax.tree.map(lambda leaf: leaf[0], learners), *rest)
            return jax.tree.map(lambda leaf: leaf[None], alone)

        whole = PartitionSpec()
        by_member = PartitionSpec(DEVICES) if self.shards_members else whole
        given = (by_member, by_member, whole, whole, whole)
        sharded = jax.shard_map(
            chunk, mesh=self.mesh, in_specs=given, out_specs=by_member, check_vma=False
        )
        return jax.jit(
            sharded,
            in_shardings=tuple(NamedSharding(self.mesh, spec) for spec in given),
            out_shardings=NamedSharding(self.mesh, whole),
            compiler_options=compiler_options(trainer.scatters) if options is None else options,
        )

    def example_arguments(self, pool: Pool) -> tuple[Any, ...]:
        """Zeros of the right shapes, for which nothing has to be compiled."""
        first = self.members[0]
        seed = np.zeros(2, np.uint32)
        blank = _zeros(
            jax.eval_shape(
                partial(start_of_stage, first.config, self.stage), seed, np.int32(0), None
            )
        )
        return self.arguments([blank] * len(self.members), 0, pool)

    @in_32_bits
    def lowered(self, pool: Pool) -> jax.stages.Lowered:
        return self.jitted().lower(*self.example_arguments(pool))

    def hyperparameters(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The traced keys in which the members differ, and those in which they do not."""
        own, shared, by_member = {}, {}, [traced_values(member.config) for member in self.members]
        for key in by_member[0]:
            values = np.array([of_one[key] for of_one in by_member], np.float32)
            factor = np.float32(self.learns or key != "ppo.learning_rate")
            if (values == values[0]).all():
                shared[key] = factor * values[0]
            else:
                own[key] = factor * values
        return own, shared

    def arguments(
        self, learners: Sequence[Learner], first_update: int, pool: Pool
    ) -> tuple[Any, ...]:
        own, shared = self.hyperparameters()
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *learners)
        last_update = self.stage.updates - 1 if self.learns else first_update
        return own, stacked, shared, (np.int32(first_update), np.int32(last_update)), pool

    def run(
        self,
        compiled: jax.stages.Compiled,
        learners: Sequence[Learner],
        first_update: int,
        pool: Pool,
    ) -> list[tuple[Learner, Metrics]]:
        """One chunk, from and to NumPy arrays: they are small, and free of any device layout."""
        results = jax.device_get(compiled(*self._placed(compiled, learners, first_update, pool)))
        return [
            jax.tree.map(lambda leaf, row=row: leaf[row], results) for row in range(len(learners))
        ]

    def _placed(self, compiled: jax.stages.Compiled, *given: Any) -> Any:
        def place(array: Any, sharding: Any) -> Any:
            if sharding is None:  # the program does not use it
                return array
            return jax.make_array_from_callback(
                np.shape(array), sharding, np.asarray(array).__getitem__
            )

        return jax.tree.map(place, self.arguments(*given), compiled.input_shardings[0])
