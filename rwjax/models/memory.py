"""The one estimate of the memory that a graph takes while a policy plays it or learns from it."""

import jax

from rwjax.config.model import ModelConfig
from rwjax.models.actors import actor_of

_HEADROOM = 8  # the compiler's own count is up to a few times the estimate


def least_bytes(
    model: ModelConfig, tokens: int, edges: int, boundaries: int = 1, rollouts: int = 1
) -> int:
    """For a graph with so many boundaries, and rollouts of each. It errs on the low side."""
    pairs = 0 if model.is_linear else tokens**2
    a_layer = 8 * model.heads * pairs + tokens * (16 * model.hidden + 2 * model.feed_forward)
    a_pass = 56 * pairs + model.built_in_layers * a_layer
    return 20 * edges + boundaries * actor_of(model).passes(rollouts) * a_pass


def least_recorded_bytes(model: ModelConfig, tokens: int, boundaries: int, cuts: int) -> int:
    """What a graph leaves to learn from: a scene for each boundary, and a view for each cut."""
    pairs = 0 if model.is_linear else tokens**2
    return 4 * boundaries * pairs + cuts * tokens * actor_of(model).inputs.least_bytes_a_token


def memory_of(device: jax.Device, assumed: int) -> int:
    """In bytes. Some devices report none, such as another host's or one only compiled for."""
    try:
        return (device.memory_stats() or {}).get("bytes_limit", assumed)
    except jax.errors.JaxRuntimeError:
        return assumed


def graphs_that_fit(device: jax.Device, least: int, assumed_memory: int) -> int:
    """Side by side on an accelerator, if each takes `least` bytes by the estimate."""
    return max(memory_of(device, assumed_memory) // (_HEADROOM * least), 1)
