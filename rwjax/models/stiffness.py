"""What a policy knows of bending: the rule's numbers, and a network that adjusts each link."""

from collections.abc import Callable
from functools import partial
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import jraph
from jaxtyping import Array, Float, Int

from rwjax.config.model import Bend
from rwjax.config.python_values import name_of
from rwjax.env.bending import ByLink, bend, blank_features, tuned_rule
from rwjax.errors import InputError

BendParams = dict[str, Any]  # "rule", and "network" unless the rule is alone


class Stiffness(nn.Module):
    """Tiny, since nudging learns few weights well. Untrained, it adds nothing to the rule."""

    hidden: int = 8

    @nn.compact
    def __call__(self, graph: jraph.GraphsTuple) -> ByLink:
        layer = nn.Dense(self.hidden, kernel_init=nn.initializers.normal(0.4))(graph.edges)
        return nn.Dense(2, use_bias=False, kernel_init=nn.initializers.zeros)(jnp.tanh(layer))


def bent_plane(
    kind: Bend,
    params: BendParams,
    graph: jraph.GraphsTuple,
    centre: Float[Array, " 2"],
    parts: Int[Array, ""],
) -> Float[Array, "nodes 2"]:
    """`env.bending.bend` with a policy's parameters."""
    if (network := _network_of(kind)) is None:
        return bend(graph, centre, parts, params["rule"])
    steering: Any = partial(network.apply, {"params": params.get("network", {})})
    return bend(graph, centre, parts, params["rule"], steering)


def new_bend_params(kind: Bend, key: jax.Array) -> BendParams:
    """The tuned rule, and a fresh network. One that does not fit its task says why."""
    params = {"rule": jax.tree.map(jnp.asarray, tuned_rule())}
    if (network := _network_of(kind)) is None:
        return params
    output, variables = network.init_with_output(key, blank_features())
    if getattr(output, "shape", None) != (3, 2):
        found = list(output.shape) if hasattr(output, "shape") else f"a {type(output).__name__}"
        raise InputError(
            f"model.bend {name_of(kind)} must return an array [edges, 2], but for 3 edges it "
            f"returned {found}"
        )
    if others := sorted(set(variables) - {"params"}):
        raise InputError(f"model.bend may hold only parameters, not {', '.join(others)}")
    return params | ({"network": variables["params"]} if variables else {})


def _network_of(kind: Bend) -> nn.Module | None:
    if not callable(kind):
        return Stiffness() if kind == "learned" else None
    make: Callable[..., Any] = kind
    try:
        network = make()
    except TypeError as error:
        raise InputError(
            f"model.bend {name_of(kind)} is called with no argument: {error}"
        ) from None
    if not isinstance(network, nn.Module):
        raise InputError(
            f"model.bend must make a flax.linen module, not a {type(network).__name__}"
        )
    return network
