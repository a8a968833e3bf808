from functools import partial

import flax.linen as nn
import jax
import jax.numpy as jnp
import jraph
import numpy as np
import pytest

from rwjax import InputError, Network
from rwjax.env.bending import bend, packed_roads, tuned_rule
from rwjax.models.stiffness import bent_plane, new_bend_params
from tests.partitions import RIVER_TOWN

TOWN, XY = RIVER_TOWN, RIVER_TOWN.xy
CENTRES = np.array([[5.5, 5.5], [5.4, 5.0]])
ROADS = packed_roads(TOWN, CENTRES, 300)
TWO = np.int32(2)


@pytest.fixture(scope="module")
def around_each():
    return jax.jit(jax.vmap(bend, (None, 0, None, None)))


def test_only_light_links_stay_long(around_each):
    planes = np.asarray(around_each(ROADS.graph, ROADS.centres, TWO, tuned_rule()))
    for plane in planes:
        lengths = np.hypot(*(plane[TOWN.edges[:, 0]] - plane[TOWN.edges[:, 1]]).T)
        is_light = TOWN.weights == 1
        assert np.median(lengths[is_light]) > 10 * np.median(lengths[~is_light])
        assert (plane[TOWN.num_nodes :] == plane[0]).all()
    assert not np.allclose(*planes, atol=0.01)


def test_the_units_and_the_origin_change_nothing():
    far = Network.from_arrays(TOWN.edges, TOWN.weights * 2.0**70, 1024 * XY + 5e6)
    moved = packed_roads(far, 1024 * CENTRES + 5e6, 300)
    jax.tree.map(partial(np.testing.assert_allclose, atol=1e-6), moved, ROADS)


def test_a_stray_node_and_links_without_traffic_leave_the_plane_whole(around_each):
    xy, weights = XY.copy(), np.where(TOWN.edges[:, 0] < 40, 0, TOWN.weights)
    xy[-1] = 1e30  # a mark for 'no data'
    roads = packed_roads(Network.from_arrays(TOWN.edges, weights, xy), CENTRES, 300)
    radii = np.hypot(*np.asarray(around_each(roads.graph, roads.centres, TWO, tuned_rule()))[0].T)
    assert np.isfinite(radii).all() and np.ptp(radii[:143]) > 1


class Neighbourly(nn.Module):
    @nn.compact
    def __call__(self, graph):
        def at_links(edges, senders, receivers, _):
            return nn.Dense(2)(jnp.concatenate([edges, senders + receivers], axis=1))

        return jraph.GraphNetwork(at_links, lambda nodes, sent, got, _: sent + got)(graph).edges


def test_an_untrained_network_is_the_rule_and_a_users_own_steers():
    def plane(kind):
        params = new_bend_params(kind, jax.random.key(0))
        return jax.jit(partial(bent_plane, kind))(params, ROADS.graph, ROADS.centres[0], TWO)

    rule = plane("rule")
    np.testing.assert_allclose(plane("learned"), rule, atol=0.01)
    assert not np.allclose(plane(Neighbourly), rule, atol=0.1)


def test_a_network_that_cannot_steer_says_why():
    class Narrow(nn.Module):
        def __call__(self, graph):
            return graph.edges[:, 0]

    for kind, cause in (
        (Narrow, r"\[edges, 2\].*returned \[3\]"),
        (nn.Dense, "no argument"),
        (dict, "flax"),
    ):
        with pytest.raises(InputError, match=cause):
            new_bend_params(kind, jax.random.key(0))
