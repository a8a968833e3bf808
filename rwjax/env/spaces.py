"""What an agent may do and will see. Where gymnax is installed, these are spaces of its own."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike
from jaxtyping import Array, Bool, Int, PRNGKeyArray, Shaped
from numpy.typing import ArrayLike

try:  # its wrappers tell spaces apart by `isinstance`
    from gymnax.environments.spaces import Box as _Box
    from gymnax.environments.spaces import Dict as _Dict
    from gymnax.environments.spaces import Discrete as _Discrete
except ImportError:
    _Box = _Dict = _Discrete = object


@dataclass(frozen=True)
class Discrete(_Discrete):
    n: int
    shape: tuple[int, ...] = ()
    dtype: DTypeLike = np.int32

    def sample(self, key: PRNGKeyArray) -> Int[Array, ""]:
        return jax.random.randint(key, (), 0, self.n, self.dtype)

    def contains(self, value: ArrayLike) -> Bool[Array, ""]:
        return (jnp.asarray(value) >= 0) & (jnp.asarray(value) < self.n)


@dataclass(frozen=True)
class Box(_Box):
    low: float
    high: float
    shape: tuple[int, ...]
    dtype: DTypeLike = np.float32

    def sample(self, key: PRNGKeyArray) -> Shaped[Array, "..."]:
        if jnp.issubdtype(self.dtype, jnp.floating):
            return jax.random.uniform(key, self.shape, self.dtype, self.low, self.high)
        whole = jax.random.randint(key, self.shape, int(self.low), int(self.high) + 1)
        return whole.astype(self.dtype)

    def contains(self, value: ArrayLike) -> Bool[Array, ""]:
        array = jnp.asarray(value, jnp.float32)
        return (array.shape == self.shape) & ((array >= self.low) & (array <= self.high)).all()


class _Name(str):
    """A key that unpacks to itself and its space.

    gymnax 0.0.9 converts a `Dict` by `for name, space in spaces`, without `.items()`.
    """

    space: Box

    def __iter__(self) -> Iterator[Any]:
        return iter((str(self), self.space))


class Dict(_Dict):
    def __init__(self, spaces: Mapping[str, Box]) -> None:
        names = [_Name(name) for name in spaces]
        for name in names:
            name.space = spaces[name]
        self.spaces: dict[str, Box] = {name: name.space for name in names}
        self.num_spaces = len(spaces)

    def sample(self, key: PRNGKeyArray) -> dict[str, Array]:
        keys = jax.random.split(key, len(self.spaces))
        return {str(name): self.spaces[name].sample(keys[i]) for i, name in enumerate(self.spaces)}

    def contains(self, value: Mapping[str, Any]) -> Bool[Array, ""]:
        return jnp.array([box.contains(value[name]) for name, box in self.spaces.items()]).all()
