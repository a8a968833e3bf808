import copy
import pickle
import runpy
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnax.wrappers.gym import GymnaxToGymWrapper, GymnaxToVectorGymWrapper

import rwjax
from examples.gymnasium_env import GymnasiumEnv
from rwjax.env.ring_program import ring_costs, ring_cuts
from rwjax.graphs.cities import generate_city
from rwjax.graphs.webs import web_network
from tests.tiny_runs import TINY

K, SIZE, EPISODES = 4, 6, 64
WEIGHTS = np.float32([1, 10, 100, 1000])


def of_each_part(episode):
    """A reward that tells the parts apart, and uses all that an episode offers."""
    return (WEIGHTS * (episode.cut + 3 * episode.volume + 7 * episode.load)).sum() * -1


@pytest.fixture(scope="module")
def env():
    return rwjax.make_env(rwjax.load_config(TINY, {"data.parts": K, "ppo.reward": of_each_part}))


@pytest.fixture(scope="module")
def step(env):
    return jax.jit(jax.vmap(env.step, (0, 0, 0, None)))


@pytest.fixture(scope="module")
def reset(env):
    keys = jax.random.split(jax.random.PRNGKey(0), EPISODES)
    batched = jax.jit(jax.vmap(env.reset, (0, None)))
    return lambda params=env.default_params: (keys, *batched(keys, params))


def test_observations_lie_in_their_space(env, reset):
    _, observations, _ = reset()
    obs = jax.tree.map(lambda rows: rows[0], observations)
    space = env.observation_space(env.default_params)
    assert env.action_space(env.default_params).n == SIZE
    assert obs["features"].shape == (SIZE, len(set(env.feature_names)))
    assert space.contains(obs) and space.contains(space.sample(jax.random.key(0)))
    assert not space.contains(obs | {"segment": obs["segment"] - 1})
    columns = dict(zip(env.feature_names, obs["features"].T, strict=True))
    assert columns["choosing_boundary"].all() and not columns["wedge.crossing"].any()


def test_random_legal_play_scores_as_its_labels_do(env, step, reset):
    keys, obs, state = reset()
    start, rng = jax.device_get(state.start), np.random.default_rng(0)
    assert set(start.task.rings) == set(range(K))
    actions, results = [], []
    for _ in range(env.default_params.max_steps_in_episode):
        actions.append((rng.random((EPISODES, SIZE)) + np.asarray(obs["legal"])).argmax(axis=1))
        obs, state, *result = step(keys, state, actions[-1], env.default_params)
        results.append(jax.device_get((*result, obs["features"][:, 0, 0])))
    inner = jax.vmap(lambda s, at: ring_cuts(ring_costs(s.line, None), s.task.rings, at))
    inner = np.asarray(jax.jit(inner)(start, actions[0]))

    for row, rings in enumerate(start.task.rings):
        cuts = K - rings if K - rings > 1 else 0
        assert [done[row] for _, done, *_ in results[: cuts + 1]] == [False] * cuts + [True]
        assert not any(reward[row] for reward, *_ in results[:cuts])
        reward, _, info, choosing_boundary = jax.tree.map(lambda x, row=row: x[row], results[cuts])
        assert choosing_boundary and not info["illegal"]  # a new episode has begun

        ring = np.cumsum(inner[row])[start.graph.ring[row]]
        taken = np.isin(np.arange(SIZE), [step[row] for step in actions[1 : cuts + 1]])
        wedge = (np.cumsum(taken)[start.graph.wedge[row]] - 1) % max(cuts, 1)
        ends = np.where(ring < rings, ring, rings + wedge)[..., None] == np.arange(K)
        weights = start.graph.weights[row] / 2**28
        cut, volume = weights @ (ends[0] ^ ends[1]), weights @ (ends[0] | ends[1])
        load = weights @ ends.sum(axis=0)
        assert info["normalized_cut"] == pytest.approx((cut / volume).max(), rel=1e-5)
        assert reward == pytest.approx(-WEIGHTS @ (cut + 3 * volume + 7 * load), rel=1e-4)


@pytest.mark.parametrize("tokens", [[0, 0, 0], [1], [-1], [SIZE], [0, 2, SIZE + 1]])
def test_an_illegal_action_ends_the_episode_as_the_worst_one(env, step, reset, tokens):
    no_rings = env.default_params.replace(rings=0)
    keys, _, state = reset(no_rings)
    for number, token in enumerate(tokens, 1):
        _, state, reward, done, info = step(keys, state, np.full(EPISODES, token), no_rings)
        assert (done == (number == len(tokens))).all()
    assert info["illegal"].all() and (info["normalized_cut"] == 1).all()
    assert (reward == -11).all()  # one part, with a cut, volume and load of 1


def test_an_action_is_one_whole_number(env):
    with pytest.raises(rwjax.InputError, match="one whole number, not float32"):
        env.step(jax.random.key(0), None, 1.5, env.default_params)


def test_copies_and_pickles_play_as_the_original(env):
    key = jax.random.key(3)
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert twin is not env
        jax.tree.map(np.testing.assert_array_equal, twin.reset(key), env.reset(key))
    space = env.observation_space()
    assert pickle.loads(pickle.dumps(space)).spaces == copy.deepcopy(space).spaces == space.spaces


def test_gymnaxs_wrappers_take_it_and_leave_it_as_it_was(env):
    for wrapped in (GymnaxToGymWrapper(env), GymnaxToVectorGymWrapper(env, 3)):
        first, _ = wrapped.reset(seed=1)
        obs, _, done, _, info = wrapped.step(first["legal"].argmax(axis=-1))
        assert jax.device_get(obs) in wrapped.observation_space
        assert done.shape == wrapped.action_space.shape and not info["illegal"].any()
    assert env.reset(jax.random.key(0))[0]["legal"].shape == (SIZE,)


@pytest.mark.filterwarnings("ignore:.*not having a spec")
def test_it_passes_gymnasiums_check(env):
    check_env(GymnasiumEnv(env))


def test_the_spaces_need_no_gymnax(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnax.environments.spaces", None)
    spaces = runpy.run_path(str(Path(rwjax.__file__).parent / "env" / "spaces.py"))
    assert spaces["Discrete"].__bases__ == (object,) and not spaces["Discrete"](3).contains(3)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # Rejax's own
@jax.numpy_dtype_promotion("standard")
@jax.numpy_rank_promotion("allow")
def test_rejax_learns_on_it(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["example", "data.size=8", "data.parts=3"])
    example = Path(__file__).parents[2] / "examples" / "outside_agent.py"
    runpy.run_path(str(example), run_name="__main__")
    before, *_, after = map(float, capsys.readouterr().out.split()[2:])
    assert after > before + 0.2


@pytest.fixture(scope="module")
def given():
    """Networks of three sizes, the last with more ranks than tokens, and their environment."""
    config = rwjax.load_config(TINY, {"data.parts": K, "data.tokens": 16})
    graphs = [web_network("random", 6, 0), web_network("planted", 9, 1), generate_city(100, 0)]
    return graphs, rwjax.make_env(config, networks=graphs)


def last_info(env, params, key):
    """Of an episode of random legal actions."""

    def step(carry, key):
        obs, state = carry
        action = jax.random.categorical(key, jax.numpy.where(obs["legal"], 0.0, -1e9))
        obs, state, _, done, info = env.step(key, state, action, params)
        return (obs, state), (done, info)

    _, (done, infos) = jax.lax.scan(step, env.reset(key, params), jax.random.split(key, K + 1))
    return jax.tree.map(lambda rows: rows[done.argmax()], infos) | {"first": infos["labels"][0]}


def test_the_labels_on_given_networks_have_the_episodes_normalized_cut(given):
    graphs, env = given

    def play(graph, rings, key):
        return last_info(env, env.default_params.replace(graph=graph, rings=rings), key)

    asked, rings = np.mgrid[-1:4, :K].reshape(2, -1).repeat(4, axis=1).astype(np.int32)
    keys = jax.random.split(jax.random.key(0), len(asked))
    info = jax.device_get(jax.jit(jax.vmap(play))(asked, rings, keys))
    assert set(info["graph"][asked < 0]) == {0, 1, 2}
    assert (info["graph"] == asked)[asked >= 0].all()
    assert info["illegal"][asked == 3].all() and info["illegal"][asked < 3].mean() < 0.2
    assert (info["labels"][info["illegal"]] == -1).all()
    assert (info["first"][rings < K - 1] == -1).all()
    for row in np.flatnonzero(~info["illegal"]):
        graph = graphs[info["graph"][row]]
        labels, padding = np.split(info["labels"][row], [graph.num_nodes])
        assert set(labels) == set(range(K)) and (padding == -1).all()
        cut = rwjax.normalized_cut(graph, labels)
        assert info["normalized_cut"][row] == pytest.approx(cut, rel=1e-5)


def test_networks_and_indices_that_cannot_be_played_are_refused(given, env):
    graphs, with_three = given
    for one, graph in ((pickle.loads(pickle.dumps(with_three)), 3), (with_three, 0.5), (env, 0)):
        with pytest.raises(rwjax.InputError, match=r"params\.graph is"):
            one.reset(jax.random.key(0), one.default_params.replace(graph=graph))
    pair = rwjax.Network.from_arrays([[0, 1]])
    for networks, message in (
        ([], "list of them"),
        ([graphs[0], "city.csv"], "network 1: network must be a Network"),
        (pair, "network 0: it has fewer nodes"),
    ):
        with pytest.raises(rwjax.InputError, match=message):
            rwjax.make_env(TINY, networks=networks)
