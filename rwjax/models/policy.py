"""A trained policy, and its Orbax folder."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

import flax.linen as nn
import jax
import numpy as np

from rwjax.backend.compilation import in_32_bits, jit
from rwjax.config import schema
from rwjax.config.model import Bend, ModelConfig
from rwjax.config.python_values import EARLIER_NAMERS, OnlyNamed, name_of
from rwjax.env.bending import tuned_rule
from rwjax.errors import InputError, InputWarning
from rwjax.files import local_path
from rwjax.models.actors import Params, draw_params
from rwjax.models.networks import Logits
from rwjax.models.observed import logits_of
from rwjax.models.rule import RULE_MODEL, rule_params
from rwjax.models.stiffness import BendParams
from rwjax.storage import ARRAYS, MANIFEST, load_tree, save_tree, stored_kind_of

# Version 2 can name a backbone from Python, 3 a model that encodes once, and 4 one that bends. A
# policy is written in the lowest that holds it.
POLICY_VERSION = 4
SHIPPED = Path(__file__).resolve().parents[1] / "shipped_policy"


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Policy:
    """The ring and wedge actors, and how to bend. A pytree whose leaves are their parameters."""

    config: ModelConfig = dataclasses.field(metadata={"static": True})
    params: Params = dataclasses.field(repr=False)  # by "ring", "wedge" and maybe "bend"

    def logits(self, observation: Mapping[str, Any]) -> Logits:
        """A score for each token of one observation of `make_env`. Illegal ones have the lowest."""
        check_has_backbone(self)
        _check_single(self)
        if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(self)):
            check_finite(self)
        params = jax.tree.map(lambda leaf: leaf.astype(np.float32), self.params)
        return in_32_bits(logits_of)(self.config, params, observation)


def policy_of(config: ModelConfig, params: Params) -> Policy:
    """The actors of a learner, without their critics."""
    return Policy(config, {kind: pair["actor"] for kind, pair in params.items()})


_first_params = jit("config", runs_once=True)(draw_params)


def untrained_policy(config: ModelConfig) -> Policy:
    return policy_of(config, _first_params(config, jax.random.key(0)))


def rule_policy() -> Policy:
    return Policy(RULE_MODEL, rule_params())


def check_finite(policy: Policy, name: str = "this policy") -> None:
    """Every use of a policy begins with this, so it refuses a batch of them too."""
    _check_single(policy)
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(policy)):
        raise InputError(
            f"{name} has parameters that are NaN or infinite, as after training has diverged: "
            "train again with a lower ppo.learning_rate"
        )


def _check_single(policy: Policy) -> None:
    if all(np.ndim(leaf) > 1 for leaf in jax.tree.leaves(policy)):  # even its vectors
        raise InputError(
            "this is a batch of policies: take one with jax.tree.map(lambda leaf: leaf[0], policy)"
        )


def save_policy(policy: Policy, folder: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write a folder that `load_policy` reads. Replacing an earlier policy needs `force`."""
    if not isinstance(policy, Policy):
        raise InputError(f"save_policy takes a Policy and then a folder, not {policy!r}")
    _check_single(policy)
    path = local_path(folder)
    check_policy_folder(path, force, "force=True")
    write_policy(policy, path, replace=force)


def check_policy_folder(folder: Path, force: bool, flag: str) -> None:
    """The folder is replaced whole, so not even `force` may touch one that holds anything else."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    if folder.resolve() == Path.cwd():
        raise InputError(f"{folder} is the current folder: name a new one inside it")
    names = {path.name for path in folder.iterdir()} if folder.exists() else set()
    if names - {MANIFEST, ARRAYS} or (names and stored_kind_of(folder) != "policy"):
        raise InputError(f"{folder} holds something other than a policy: choose another folder")
    if names and not force:
        raise InputError(f"{folder} already holds a policy: replace it with {flag}")


def write_policy(policy: Policy, folder: Path, replace: bool = True) -> None:
    check_finite(policy)
    notes = {"model": schema.plain(schema.nested(policy.config))}
    version = POLICY_VERSION
    if not policy.config.bends:
        del notes["model"]["bend"]
        version = 3
    if version == 3 and not policy.config.encodes_once and policy.config.backbone != "none":
        del notes["model"]["encode"]
        version = 2 if callable(policy.config.backbone) else 1
    save_tree(folder, "policy", version, policy.params, notes, replace)


def load_policy(
    folder: str | os.PathLike[str] | None = None,
    *,
    backbone: Callable[..., Any] | None = None,
    bend: Callable[..., Any] | None = None,
) -> Policy:
    """Load an exported policy, or the one in a run folder. None: the policy that rwjax ships.

    "rule" is the control that learns nothing, unless a folder has that name.
    A policy that was trained with a backbone of your own needs that `backbone` again, and one
    that bends with a network of your own needs that as `bend`, if it is to bend.
    """
    policy = read_policy(folder)
    if backbone is not None:
        policy = with_code(policy, "backbone", backbone)
    check_has_backbone(policy)
    return policy if bend is None else with_code(policy, "bend", bend)


def read_policy(folder: str | os.PathLike[str] | None) -> Policy:
    """As stored: a backbone that came from Python is only a name."""
    path = SHIPPED if folder is None else local_path(folder)
    if names_the_rule(path):
        return rule_policy()
    if (path / "policy").is_dir():
        path /= "policy"
    params, notes = load_tree(path, "policy", POLICY_VERSION)
    policy = Policy(schema.build(ModelConfig, notes["model"]), params)
    check_finite(policy, str(path))
    return policy


def names_the_rule(path: Path) -> bool:
    return path == Path("rule") and not path.is_dir()


def check_has_backbone(policy: Policy) -> None:
    if isinstance(named := policy.config.backbone, OnlyNamed):
        raise InputError(
            f"this policy has a backbone of your own, and its folder holds only the name "
            f"{named.name}. Load it from Python, with "
            f"rwjax.load_policy(FOLDER, backbone={named.name}), and pass it to rwjax.partition"
        )


def with_code(policy: Policy, key: Literal["backbone", "bend"], code: Callable[..., Any]) -> Policy:
    """A stored policy with the code of its backbone or bending, which must fit the parameters."""
    if isinstance(code, OnlyNamed):
        return policy
    stored, given = getattr(policy.config, key), name_of(code)
    if not callable(stored):
        raise InputError(f"this policy has the built-in {key} {stored}, not {given}")
    if not callable(code) or isinstance(code, nn.Module):
        raise InputError(f"{key} must be the class {name_of(stored)} itself, not an object")
    config = dataclasses.replace(policy.config, **{key: code})  # type: ignore[arg-type]
    # The other key's code may still be only a name.
    alone = ModelConfig(bend=code) if key == "bend" else dataclasses.replace(config, bend="none")
    fresh = jax.eval_shape(lambda: policy_of(alone, draw_params(alone, jax.random.key(0))).params)
    kinds = ["bend"] if key == "bend" else ["ring", "wedge"]
    new, old = (
        jax.tree.map(np.shape, [one[kind] for kind in kinds]) for one in (fresh, policy.params)
    )
    if new != old:
        raise InputError(
            f"the parameters of {given} differ in name or shape from those that were trained, "
            f"with {name_of(stored)}"
        )
    if name_of(stored) not in (given, *(name(code) for name in EARLIER_NAMERS)):
        message = f"this policy was trained with the {key} {name_of(stored)}, not {given}"
        warnings.warn(message, InputWarning, stacklevel=2)
    return Policy(config, policy.params)


def without_bending(policy: Policy) -> Policy:
    actors = {kind: params for kind, params in policy.params.items() if kind != "bend"}
    return Policy(dataclasses.replace(policy.config, bend="none"), actors)


def bending_of(policy: Policy) -> tuple[Bend, BendParams]:
    """How the policy bends. One that has learned nothing about it bends by the tuned rule."""
    if isinstance(named := policy.config.bend, OnlyNamed):
        raise InputError(
            f"this policy bends with a network of your own, and its folder holds only the name "
            f"{named.name}. Load it from Python, with rwjax.load_policy(FOLDER, bend={named.name})"
        )
    if not policy.config.bends:
        return "rule", {"rule": tuned_rule()}
    return policy.config.bend, policy.params["bend"]
