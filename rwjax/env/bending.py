"""Bends the plane, so that circles and rays follow the roads.

Each node's radius and direction are drawn toward those of its neighbours, most strongly along
heavy and short links. Well-joined nodes come to share both, and only light links stay long. This
is the flow of total variation, whose level lines move toward least cuts.

Every array with a last axis of 2 holds a value for the radius and one for the direction.
"""

from collections.abc import Callable, Mapping
from typing import TypeVar

import jax
import jax.numpy as jnp
import jraph
import numpy as np
from jaxtyping import Array, Float, Int

from rwjax.backend.pytrees import pytree
from rwjax.graphs.network import Network

ROUNDS = 16  # each sets the links' stiffness anew, and then takes a number of steps
STEPS_PER_NODE = 4  # of a part, and for each node of a block of streets: news must cross a part
EDGE_FEATURES = (
    "weight",
    "larger_share",
    "smaller_share",
    "length_on_map",
    "length_in_radius",
    "length_in_direction",
    "radius",
    "progress",
    "parts",
)
NODE_FEATURES = ("load", "radius")
_WEIGHT_FLOOR = 0.02  # of the mean: a link without traffic still holds its ends together
_LEAST_RADIUS = 0.5  # of the bent plane, in standard deviations
_BINS, _WAVES = 256, 64  # in which the load is counted, and with which it is smoothed
_IS_DIRECTION = np.array([[0, 1]], np.float32)
_TINY, _FAR = 1e-9, 1e6

Plane = Float[Array, "nodes 2"]  # the radius in standard deviations, and the direction in turns
ByLink = Float[Array, "edges 2"]
Number = TypeVar("Number", np.ndarray, Array)
Rule = Mapping[str, Float[Array, "..."]]
Steering = Callable[[jraph.GraphsTuple], ByLink]  # what to add to the log of each stiffness


def tuned_rule() -> dict[str, Float[np.ndarray, "..."]]:
    """What 24,576 episodes of the bending stage found with `model.bend=rule`, on districts."""
    numbers = {
        # Logits: a row for the middle of the flow, and one for the change toward its end.
        "step": [[1.69, 0.65], [-0.89, -0.63]],
        "momentum": [[1.91, 1.72], [-0.67, -2.17]],
        # A link's stiffness is its weight times (length + exp(floor)) ** -power.
        "power": [1.33, 1.58],
        "floor": [-3.65, -0.71],
        # The logit of how far each round spreads the load, and the log of the waves for a part.
        "spread": [1.19, 1.84],
        "detail": [0.99, 1.32],
    }
    return {name: np.array(value, np.float32) for name, value in numbers.items()}


@pytree
class Roads:
    """A network as `bend` takes it, and centres to bend it around."""

    graph: jraph.GraphsTuple  # `nodes` holds coordinates, and `edges` weights
    centres: Float[Array, "*networks centres 2"]


def packed_roads(network: Network, centres: Float[np.ndarray, "centres 2"], rows: int) -> Roads:
    """NumPy arrays of so many nodes and edges. The padding is a second graph, as in jraph.

    The origin and the units change here, where float64 keeps the digits of a map's coordinates.
    """
    assert network.xy is not None
    nodes, links, origin = network.num_nodes, len(network.edges), np.median(network.xy, axis=0)
    reach = np.abs(network.xy - origin).max(axis=1)
    unit = np.median(reach) or reach.max() or 1.0

    def placed(xy: Float[np.ndarray, "points 2"]) -> Float[np.ndarray, "points 2"]:
        return ((xy - origin).clip(-_FAR * unit, _FAR * unit) / unit).astype(np.float32)

    ends = np.pad(network.edges, ((0, rows - links), (0, 0)), constant_values=nodes)
    graph = jraph.GraphsTuple(
        nodes=np.pad(placed(network.xy), ((0, rows - nodes), (0, 0))),
        edges=np.pad(network.weights / network.weights.max(), (0, rows - links)).astype(np.float32),
        senders=ends[:, 0].astype(np.int32),
        receivers=ends[:, 1].astype(np.int32),
        globals=None,
        n_node=np.array([nodes, rows - nodes], np.int32),
        n_edge=np.array([links, rows - links], np.int32),
    )
    return Roads(graph=graph, centres=placed(centres))  # type: ignore[arg-type]


def blank_features() -> jraph.GraphsTuple:
    """Three links as a network is shown them, from which to draw its parameters."""
    return jraph.GraphsTuple(
        nodes=jnp.zeros((4, len(NODE_FEATURES))),
        edges=jnp.zeros((3, len(EDGE_FEATURES))),
        senders=jnp.array([0, 1, 3]),
        receivers=jnp.array([1, 2, 3]),
        globals=None,
        n_node=jnp.array([3, 1]),
        n_edge=jnp.array([2, 1]),
    )


def bend(
    graph: jraph.GraphsTuple,
    centre: Float[Array, " 2"],
    parts: Int[Array, ""],
    rule: Rule,
    steering: Steering | None = None,
) -> Float[Array, "nodes 2"]:
    """Each node's place in the bent plane, whose centre is the origin. Padding joins node 0."""
    is_link = graph.senders != graph.receivers  # a loop holds the weight within merged nodes
    scaled = graph.edges / (graph.edges.mean(where=is_link) + _TINY)
    weight = jnp.where(is_link, scaled + _WEIGHT_FLOOR, 0)
    load, loops = _at_nodes(graph, weight, weight), jnp.where(is_link, 0, scaled)
    mass = load + _at_nodes(graph, loops, loops)
    mass /= mass.sum()
    lasting = _lasting_features(graph, weight, load)
    floor, power = jnp.exp(rule["floor"])[None], rule["power"][None]
    Flow = tuple[Plane, Plane]  # the plane, and its last move

    def take_round(flow: Flow, progress: Float[Array, ""]) -> tuple[Flow, None]:
        plane, move = flow
        lengths = jnp.abs(_spans(graph, plane))
        usual = (weight[:, None] * lengths).sum(axis=0, keepdims=True) / weight.sum() + 1e-6
        length = jnp.log(lengths / usual + floor)
        boost = (1 - power) * length  # each step divides by the length once more
        if steering is not None:
            boost += steering(_shown(graph, lasting, load, plane, length, progress, parts))
        strength = weight[:, None] * jnp.exp(jnp.nan_to_num(boost).clip(-8, 8))
        size, momentum = (
            jax.nn.sigmoid(rule[name][:1] + progress * rule[name][1:])
            for name in ("step", "momentum")
        )

        def take_step(_: Array, flow: Flow) -> Flow:
            plane, move = flow
            span = _spans(graph, plane)
            stiffness = strength / (jnp.abs(span) / usual + floor)
            sums = _at_nodes(
                graph,
                jnp.concatenate([stiffness * span, stiffness], axis=1),
                jnp.concatenate([-stiffness * span, stiffness], axis=1),
            )
            move = size * sums[:, :2] / (sums[:, 2:] + _TINY) + momentum * move
            return plane + move, move

        plane, move = jax.lax.fori_loop(0, steps, take_step, (plane, move))
        spread = _spread(_rescaled(plane, mass), mass, rule, parts)
        return (_rescaled(spread, mass), move), None

    sizes = graph.n_node[0], is_link.sum(), jnp.maximum(parts, 1)
    nodes, links, k = map(jnp.float32, sizes)
    in_all = steps_needed(nodes, links, k).clip(ROUNDS, most_steps(k))
    steps = jnp.rint(in_all / ROUNDS).astype(jnp.int32)
    first = _rescaled(_polar(graph.nodes - centre[None], mass), mass)
    progress = jnp.linspace(-1, 1, ROUNDS, dtype=jnp.float32)
    (plane, _), _ = jax.lax.scan(take_round, (first, jnp.zeros_like(first)), progress)
    is_padding = jnp.arange(plane.shape[0]) >= graph.n_node[0]
    radius, turns = jnp.where(is_padding[:, None], plane[:1], plane).T
    radius, angle = radius - radius.min() + _LEAST_RADIUS, 2 * jnp.pi * turns
    return jnp.stack([radius * jnp.cos(angle), radius * jnp.sin(angle)], axis=1)


def steps_needed(nodes: Number, links: Number, parts: Number) -> Number:
    """News travels slowly along chains, so a network with few blocks needs more."""
    in_a_block = (nodes / (links - nodes).clip(1)).clip(1, 8)
    return STEPS_PER_NODE * in_a_block * nodes / parts


def most_steps(parts: Number) -> Number:
    """A city in few parts is merged into few nodes, whose steps are cheap."""
    return (16_384 / parts).clip(2048, 4096)


def _spread(plane: Plane, mass: Float[Array, " nodes"], rule: Rule, parts: Int[Array, ""]) -> Plane:
    """Pulls apart what holds more load than a part can, so that even parts stay possible.

    Nodes move toward their share of the smoothed load. The radius takes half of a circle, and its
    mirror image the other half, which cancels the sines.
    """
    lengths = np.array([[12, 1]], np.float32)  # of those circles
    place = jnp.stack([plane[:, 0].clip(-3, 3) + 3, plane[:, 1] % 1], axis=1) * _BINS / lengths
    bins = jnp.minimum(place.astype(jnp.int32), _BINS - 1)
    loads = jnp.stack([jraph.segment_sum(mass, column, _BINS) for column in bins.T], axis=1)

    wave = np.arange(1, _WAVES + 1, dtype=np.float32)[:, None]
    borders = 2 * np.pi / _BINS * np.arange(_BINS + 1, dtype=np.float32)[None]
    at_borders, at_middles = wave * borders, wave * (borders[:, :-1] + np.pi / _BINS)
    finest = jnp.exp(rule["detail"])[None] * jnp.float32(parts)
    gain = jax.nn.sigmoid(rule["spread"])[None] * jnp.exp(-jnp.square(wave / finest)) / np.pi / wave
    cosines, sines = np.cos(at_middles) @ loads, np.sin(at_middles) @ loads * _IS_DIRECTION
    shifts = np.sin(at_borders).T @ (gain * cosines) - np.cos(at_borders).T @ (gain * sines)
    below, above = (jnp.take_along_axis(shifts, one, axis=0) for one in (bins, bins + 1))
    return plane + lengths * (below + (above - below) * (place - jnp.float32(bins)))


def _polar(offsets: Float[Array, "nodes 2"], mass: Float[Array, " nodes"]) -> Plane:
    """The radius is squashed, or a few far nodes would leave all others at one."""
    x, y = offsets.T
    radius = jnp.hypot(x, y) + _TINY
    usual = jnp.exp((mass * jnp.log(radius)).sum())
    return jnp.stack([radius / (radius + 4 * usual), jnp.arctan2(y, x) / (2 * jnp.pi)], axis=1)


def _rescaled(plane: Plane, mass: Float[Array, " nodes"]) -> Plane:
    """Without this, all radii would become one."""
    radius = plane[:, 0] - (mass * plane[:, 0]).sum()
    radius /= jnp.sqrt((mass * jnp.square(radius)).sum() + _TINY)
    return jnp.stack([radius, plane[:, 1]], axis=1)


def _spans(graph: jraph.GraphsTuple, plane: Plane) -> ByLink:
    """From each link's sender to its receiver, the shorter way round."""
    first, second = _at_ends(graph, plane)
    return second - first - jnp.rint(second - first) * _IS_DIRECTION


def _at_ends(
    graph: jraph.GraphsTuple, values: Float[Array, "nodes *more"]
) -> tuple[Float[Array, "edges *more"], Float[Array, "edges *more"]]:
    first, second = (
        jnp.asarray(values).at[ends].get(mode="promise_in_bounds")
        for ends in (graph.senders, graph.receivers)
    )
    return first, second


def _at_nodes(
    graph: jraph.GraphsTuple,
    to_senders: Float[Array, "edges *more"],
    to_receivers: Float[Array, "edges *more"],
) -> Float[Array, "nodes *more"]:
    nodes = graph.nodes.shape[0]
    return jraph.segment_sum(to_senders, graph.senders, nodes) + jraph.segment_sum(
        to_receivers, graph.receivers, nodes
    )


def _lasting_features(
    graph: jraph.GraphsTuple, weight: Float[Array, " edges"], load: Float[Array, " nodes"]
) -> Float[Array, "edges 4"]:
    """Logarithms, of about unit size."""
    shares = jnp.stack([3 * weight / (end + _TINY) for end in _at_ends(graph, load)])
    first, second = _at_ends(graph, graph.nodes)
    length = jnp.hypot(*(second - first).T) + _TINY
    usual = jnp.exp((weight * jnp.log(length)).sum() / weight.sum())
    features = jnp.stack([weight, shares.max(axis=0), shares.min(axis=0), length / usual], axis=1)
    return jnp.log(features.clip(0.01, 100)) * np.array([[0.5, 1, 0.5, 0.5]], np.float32)


def _shown(
    graph: jraph.GraphsTuple,
    lasting: Float[Array, "edges 4"],
    load: Float[Array, " nodes"],
    plane: Plane,
    length: ByLink,
    progress: Float[Array, ""],
    parts: Int[Array, ""],
) -> jraph.GraphsTuple:
    """The graph with `NODE_FEATURES` and `EDGE_FEATURES`."""
    radius = plane[:, 0].clip(-3, 3)
    middle = jnp.add(*_at_ends(graph, radius)) / 2
    everywhere = (jnp.full_like(middle, one) for one in (progress, jnp.log(jnp.float32(parts) / 8)))
    return graph._replace(
        nodes=jnp.stack([jnp.log(load / 3 + 0.01) / 2, radius], axis=1),
        edges=jnp.concatenate([lasting, length, jnp.stack([middle, *everywhere], axis=1)], axis=1),
    )
