from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.core import subjaxprs

import rwjax
from rwjax.backend.compilation import jit
from rwjax.config.loading import load_config
from rwjax.config.stages import stages_of
from rwjax.config.sweeps import members_of
from rwjax.env.environment import Task
from rwjax.env.graph import RankedGraph, ranked_web
from rwjax.graphs.cities import generate_city
from rwjax.models.actors import draw_params
from rwjax.models.policy import policy_of, save_policy
from rwjax.runs.program import first_learner
from rwjax.runs.run import train
from rwjax.solvers.decoders.ring_counts import Request, decode
from rwjax.training import learner, ppo, rollouts
from rwjax.training.batches import batching
from rwjax.training.sources import Pool

TINY = Path(__file__).parents[1] / "tiny.yaml"
JOINT = "stages.schedule=end_to_end"
TOKENS = 20_000


def shaped(*shape):
    return jax.ShapeDtypeStruct(shape, np.int32)


def graph_shapes(*leading):
    ends, weights = shaped(*leading, 2, 2 * TOKENS), shaped(*leading, 2 * TOKENS)
    return RankedGraph(ring=ends, wedge=ends, weights=weights, outermost=shaped(*leading, TOKENS))


def largest_array(jaxpr):
    sizes = [getattr(made.aval, "size", 0) for step in jaxpr.eqns for made in step.outvars]
    return max([0, *sizes, *map(largest_array, subjaxprs(jaxpr))])


def param_shapes(config):
    return jax.eval_shape(partial(draw_params, config.model), jax.random.key(0))


@pytest.mark.parametrize(
    ("backbone", "encode"), [("mamba", "every_cut"), ("mamba", "once"), ("gps", "once")]
)
def test_only_mamba_trains_and_infers_without_a_token_by_token_array(backbone, encode):
    model = f"model.backbone={backbone}", f"model.encode={encode}"
    config = load_config(TINY, [*model, "data.graphs=districts", JOINT])
    (stage,) = stages_of(config)

    def update(pool):
        state = learner.start_of_stage(config, stage, jnp.zeros(2, jnp.uint32), 0, None)
        return ppo.train(
            config, stage, batching(config, jax.devices()[0]), pool, state, jnp.arange(1)
        )

    params = param_shapes(config)
    request = Request(parts=shaped(), samples=shaped(), key=np.zeros(2, np.uint32))
    infer = partial(decode, "distinct")
    for traced in (
        jax.make_jaxpr(update)(Pool(districts=graph_shapes(4))),
        jax.make_jaxpr(infer)(policy_of(config.model, params), request, graph_shapes(), shaped()),
    ):
        # By size, not by shape, so that a flattened table is found too.
        if backbone == "mamba":
            assert largest_array(traced.jaxpr) < TOKENS**2 / 4
        else:
            assert largest_array(traced.jaxpr) >= TOKENS**2


def test_mamba_trains_end_to_end_and_partitions_a_city(tmp_path):
    config = load_config(TINY, ["model.backbone=mamba", JOINT])
    after = train(config).policy
    before = first_learner(members_of(config)[0], *stages_of(config), None).params
    for network in ("ring", "wedge"):
        pair = before[network]["actor"], after.params[network]
        moved = jax.tree.map(lambda old, new: np.abs(new - old).max() > 0, *pair)
        assert all(jax.tree.leaves(moved)), moved

    save_policy(after, tmp_path / "policy")
    city = generate_city(30, seed=0)
    found = rwjax.partition(city, 3, method="policy", policy=tmp_path / "policy", refine=False)
    exact = rwjax.partition(city, 3, method="exact", refine=False, max_imbalance=None)
    assert len(set(found.labels)) == 3
    assert exact.normalized_cut - 1e-9 <= found.normalized_cut < 1


def test_the_same_reward_counts_the_random_rings_too():
    settings = ["stages.max_radius=0.4", "ppo.rollouts_per_graph=8"]
    configs = [
        load_config(TINY, [*settings, f"stages.wedge_reward={name}"])
        for name in ("wedges", "whole")
    ]
    params = first_learner(members_of(configs[0])[0], stages_of(configs[0])[0], None).params
    split = batching(configs[0], jax.devices()[0])
    # Of four rings in twelve circles, one is thin: worse than the wedges outside them.
    task = Task(rings=np.int32(4), wedges=np.int32(2))

    @jit()
    def cuts(key):
        webs = jax.vmap(lambda key: ranked_web(key, "random", 12, 12, 6))(key[None])
        played = [
            rollouts.play(c, stages_of(c)[0], split, params, task, webs, key[None]) for c in configs
        ]
        return [episodes.outcome.normalized_cut for episodes in played]

    wedges, whole = cuts(jax.random.key(0))
    assert (whole >= wedges).all() and (whole > wedges).any()


@pytest.mark.parametrize("frozen", [True, False])
def test_the_ring_stage_trains_the_wedge_actor_only_if_it_is_not_frozen(frozen):
    config = load_config(TINY, [f"stages.freeze_wedges={frozen}"])
    params = {name: {"actor": 1, "critic": 1} for name in ("ring", "wedge")}
    assert ("actor" in learner.trainable(stages_of(config)[1], params)["wedge"]) != frozen
