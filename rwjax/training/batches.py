"""How a minibatch is divided over devices and micro-batches.

These choices are for speed and memory. No result depends on them, apart from rounding.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from rwjax.config.sections import Config, DataConfig
from rwjax.config.stages import JOINT
from rwjax.models.actors import actor_of
from rwjax.models.memory import graphs_that_fit, least_bytes

DEVICES = "devices"  # the name of the mesh's axis
_CPU_PASSES = 32  # through the backbone: so many keep their activations in the cache
_ASSUMED_MEMORY = 16 * 2**30  # of an accelerator that does not report its own
Tree = TypeVar("Tree")


@dataclass(frozen=True)
class Batching:
    graphs: int  # in a minibatch, on all devices together
    devices: int
    micro_batches: int  # that each device takes one after another
    at_once: int  # graphs in each of those
    platform: str

    @property
    def on_cpu(self) -> bool:
        return self.platform == "cpu"

    @property
    def fixed_loops(self) -> bool:
        """Every loop runs its longest course, so that a GPU never waits for the host."""
        return self.platform == "gpu"

    def graph_numbers(self) -> Int[Array, "micro_batches at_once"]:
        """This device's share. Where the graphs do not divide evenly, the last are padding."""
        own = jnp.arange(self.micro_batches * self.at_once)
        first = jax.lax.axis_index(DEVICES) * len(own) if self.devices > 1 else 0
        return (first + own).reshape(self.micro_batches, self.at_once)

    def summed_over_devices(self, values: Tree) -> Tree:
        return jax.lax.psum(values, DEVICES) if self.devices > 1 else values

    def map(self, function: Callable[..., Tree], *batches: object) -> Tree:
        """`function` of each micro-batch, stacked."""
        if self.micro_batches > 1:
            return jax.lax.map(lambda batch: function(*batch), batches)
        alone = function(*jax.tree.map(lambda leaf: leaf[0], batches))
        return jax.tree.map(lambda leaf: leaf[None], alone)

    def sum(self, function: Callable[..., Tree], *batches: object) -> Tree:
        """`function` of each micro-batch, added up."""
        return jax.tree.map(lambda rows: rows.sum(axis=0), self.map(function, *batches))


def batching(config: Config, device: jax.Device, devices: int = 1, members: int = 1) -> Batching:
    """For `members` that share a device, and whose graphs are spread over `devices` of them."""
    ppo = config.ppo
    own = -(-ppo.graphs // devices)
    episodes = ppo.micro_batch or _episodes_that_fit(config, device, members)
    micro_batches = -(-own // max(episodes // ppo.rollouts, 1))
    return Batching(ppo.graphs, devices, micro_batches, -(-own // micro_batches), device.platform)


def _episodes_that_fit(config: Config, device: jax.Device, members: int) -> int:
    model, (boundaries, rollouts) = config.model, JOINT.group(config.ppo)
    if device.platform == "cpu":
        return _CPU_PASSES * rollouts // actor_of(model).passes(rollouts)
    least = members * least_bytes(model, *largest_graph(config.data), boundaries, rollouts)
    return graphs_that_fit(device, least, _ASSUMED_MEMORY) * config.ppo.rollouts


def largest_graph(data: DataConfig) -> tuple[int, int]:
    """Its tokens, and those of its edges that the config alone tells: a web's."""
    web = 0 if set(data.graphs) == {"districts"} else data.sizes[1]
    district = data.tokens if data.whole else data.district_sizes[1]
    return min(max(web, district * ("districts" in data.graphs)), data.tokens), 2 * web**2
