"""Chooses the layers that let tokens see each other: built in, or the user's own."""

import inspect
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from flax.errors import FlaxError

from rwjax.config.python_values import name_of
from rwjax.env.scenes import Scene, View
from rwjax.errors import InputError
from rwjax.models.attention import Transformer
from rwjax.models.layers import Blocks, Embeddings
from rwjax.models.mamba import Mamba

_NAME = "backbone"
_ONLY_PARAMETERS = (
    "A backbone must give the same result when it plays and when it learns, so it can have "
    "neither dropout nor batch statistics. Leave those out, or use a LayerNorm"
)


def apply_backbone(config: Blocks, x: Embeddings, scene: Scene, view: View) -> Embeddings:
    """Call it inside a compact module."""
    if config.backbone == "none":
        return x
    if callable(config.backbone):
        return CustomBackbone(config, name=_NAME)(x, scene)
    if config.backbone == "gps":
        from rwjax.models.gps import GPS  # no other path needs jraph

        return GPS(config, name=_NAME)(x, scene, view)
    return (Mamba if config.backbone == "mamba" else Transformer)(config, name=_NAME)(
        x, scene, view
    )


def in_backbone(path: jax.tree_util.KeyPath) -> bool:
    """Whether a parameter with this path belongs to a backbone."""
    return jax.tree_util.DictKey(_NAME) in path


class CustomBackbone(nn.Module):
    """Holds a user's module, which sees the embedded tokens and which of them are not padding."""

    config: Blocks

    @nn.compact
    def __call__(self, x: Embeddings, scene: Scene) -> Embeddings:
        make = self.config.backbone
        assert callable(make)
        try:
            module = _built(make, self.make_rng("params") if self.is_initializing() else None)
            run = self._nnx if _is_nnx(module) else self._linen
            result = run(module, x, scene.occupied)
        except InputError:
            raise
        except (FlaxError, TypeError, ValueError) as error:
            raise InputError(
                f"model.backbone {name_of(make)} cannot be built without arguments and called as "
                f"module(x, occupied): {error}. {_ONLY_PARAMETERS}"
            ) from error
        if jnp.shape(result) != x.shape:
            raise InputError(
                f"model.backbone was given the shape {list(x.shape)} (tokens, model.hidden), "
                f"and must return it, not {list(jnp.shape(result))}"
            )
        return result.astype(jnp.float32)

    def _linen(self, module: nn.Module, *given: jax.Array) -> jax.Array:
        # The name is fixed, so that a stored policy outlives a change to the class's name.
        result = module.copy(parent=self, name="custom")(*given)
        if self.is_initializing():
            kept = {name for name, values in self.variables.items() if values}
            _refuse_state(kept - {"params", "intermediates"})
            # While it is built, dropout borrows the parameters' key. Here it has none.
            module.apply({"params": self.variables.get("params", {}).get("custom", {})}, *given)
        return result

    def _nnx(self, module: Any, *given: jax.Array) -> jax.Array:
        from flax import nnx

        graph, params, *rest = nnx.split(module, nnx.Param, ...)
        # An RNN's key only seeds its first carry, and is the same at every call.
        recurrent = nnx.RNN, nnx.RNNCellBase, nnx.Bidirectional
        keys = {(*at, "rngs") for at, one in nnx.iter_graph(module) if isinstance(one, recurrent)}
        kept = nnx.to_flat_state(rest[0])
        _refuse_state({type(variable).__name__ for at, variable in kept if at[:-1] not in keys})
        named, structure = jax.tree.flatten_with_path(params)
        values = [
            self.param(
                jax.tree_util.keystr(path, simple=True, separator="_"), lambda _, first=first: first
            )
            for path, first in named
        ]
        return nnx.merge(graph, jax.tree.unflatten(structure, values), *rest)(*given)


def _built(make: Callable[..., Any], key: jax.Array | None) -> Any:
    """A module of Flax's Linen or NNX. Without a key, its first parameters are never used."""
    if _is_nnx(make):
        return make
    function = make.func if isinstance(make, partial) else make
    # An NNX class hides its signature behind that of its metaclass.
    maker = function.__init__ if inspect.isclass(function) else function
    if "rngs" not in inspect.signature(maker).parameters:
        return make()
    from flax import nnx

    return make(rngs=nnx.Rngs(0 if key is None else key))


def _is_nnx(module: Any) -> bool:
    nnx = sys.modules.get("flax.nnx")  # which is slow to import
    return nnx is not None and isinstance(module, nnx.Module)


def _refuse_state(kinds: set[str]) -> None:
    if kinds:
        raise InputError(
            f"model.backbone keeps {', '.join(sorted(kinds))} beside its parameters. "
            + _ONLY_PARAMETERS
        )
