"""The values of `env/outlook/`, worked out one token at a time from a small graph's edges."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rwjax import Network
from rwjax.backend.compilation import jit
from rwjax.config.model import ModelConfig
from rwjax.env import environment
from rwjax.env.graph import ranked_graph, stack_graphs
from rwjax.env.polar import polar_ranks
from rwjax.models.actors import actor_of
from tests.small_graphs import cut_and_volume

NODES, TOKENS, RINGS, BOUNDARY = 17, 19, 1, 3
INPUTS = actor_of(ModelConfig(encode="once")).inputs


@jit()
def shown(graph, wedges, cuts):
    start = INPUTS.reset(graph, environment.Task(rings=jnp.int32(RINGS), wedges=wedges))
    outer = environment.step_ring(start, jnp.int32(BOUNDARY))
    of_circle, _, memo = INPUTS.wedge_features(outer)
    state = environment.step_wedge(environment.step_wedge(outer, cuts[0]), cuts[1])
    return INPUTS.ring_features(start)[0], of_circle, INPUTS.cut_features(state, memo)


def relative(value, reference):
    return 2 * (value - reference) / (value + reference)


def fine(value, gain=8):
    return np.clip(gain * value, -1, 1)


def even(cut, volume, crossing, cuts):
    return min((cut + 2 * cuts * crossing) / (volume + cuts * crossing), 1) if volume else 1


def mean_and_light(crossings):
    above = crossings - crossings.min()
    odds = np.exp(-2 * above / (above.mean() + 1e-9))
    return crossings.mean(), np.average(crossings, weights=odds)


class Case:
    """Every node has a radius and an angle of its own. Links join near angles, and a few far."""

    def __init__(self, seed, wedges):
        rng, node = np.random.default_rng(seed), np.arange(NODES)
        z = rng.uniform(1, 2, NODES) * np.exp(2j * np.pi * (node + 0.5) / NODES)
        near = [np.stack([node, (node + step) % NODES], axis=1) for step in (1, 2)]
        edges = np.vstack([*near, rng.integers(NODES, size=(3, 2))])
        graph = Network.from_arrays(edges, rng.uniform(1, 9, len(edges)), np.c_[z.real, z.imag])
        self.network, self.polar, self.wedges = graph, polar_ranks(graph, (0, 0)), wedges
        self.outside = self.polar.ring >= BOUNDARY
        self.tokens = np.sort(self.polar.wedge[self.outside])
        self.cuts = self.tokens[[1, 6]]
        ranked = stack_graphs([ranked_graph(graph, self.polar)], TOKENS, 64)
        ranked = jax.tree.map(lambda field: field[0], ranked)
        self.ring, self.circle, self.cut = jax.device_get(shown(ranked, wedges, self.cuts))
        self.mean, self.light = mean_and_light(self.crossings(BOUNDARY))
        self.whole = self.sector(0, 0)
        self.estimate = even(*self.whole, self.light, wedges)

    def crossings(self, boundary, tokens=None):
        """The weight of the links outside that pass over each token, the shorter way round."""
        outside = self.polar.ring >= boundary
        tokens = np.sort(self.polar.wedge[outside]) if tokens is None else tokens
        low, high = np.sort(self.polar.wedge[self.network.edges], axis=1).T
        weights = self.network.weights * outside[self.network.edges].all(axis=1)
        wraps = 2 * (high - low) > NODES
        return np.array([weights[((low < at) & (at <= high)) != wraps].sum() for at in tokens])

    def sector(self, start, end):
        inside = (self.polar.wedge - start) % NODES <= (end - start - 1) % NODES
        return cut_and_volume(self.network, self.outside & inside)

    def even(self, start, end, wedges=1):
        """The ratio of so many even wedges in a sector."""
        return even(*self.sector(start, end), self.light, max(wedges - 1, 0))

    def excess(self, start, end, wedges=1):
        return relative(self.even(start, end, wedges), self.estimate)

    def share(self, start, end):
        return self.sector(start, end)[1] * self.wedges / self.whole[1]

    def judged(self, start, end):
        return max(self.excess(start, end), self.excess(end, start, self.wedges - 1))

    def best_end(self, start):
        return min((at for at in self.tokens if at != start), key=lambda at: self.judged(start, at))

    def best_start(self, end):
        return min((at for at in self.tokens if at != end), key=lambda at: self.judged(at, end))


@pytest.fixture(scope="module", params=[(0, 3), (1, 4), (2, 5), (3, 6)], ids=str)
def case(request):
    return Case(*request.param)


def assert_features(found, tokens, expected):
    for name, values in expected.items():
        at_tokens = np.broadcast_to(found[name], TOKENS)[tokens]
        np.testing.assert_allclose(at_tokens, np.float64(values), atol=2e-4, err_msg=name)


def test_the_inputs_of_a_boundary(case):
    boundaries, wedges = np.arange(1, NODES - case.wedges + 1), case.wedges
    inner = np.array(
        [np.divide(*cut_and_volume(case.network, case.polar.ring < at)) for at in boundaries]
    )
    outer = [cut_and_volume(case.network, case.polar.ring >= at) for at in boundaries]

    def typical(boundary):
        mean, light = mean_and_light(case.crossings(boundary))
        has_node = np.isin(np.arange(NODES), case.polar.wedge[case.polar.ring >= boundary])
        stiff = np.where(has_node, case.crossings(boundary, range(NODES)), mean)
        loose = np.min([np.roll(stiff, step) for step in (-1, 0, 1)], axis=0)
        teeth = np.ceil(np.arange(wedges) * NODES / wedges - 0.499).astype(int)
        combs = {"stiff_comb": stiff, "loose_comb": loose, "comb": (stiff + loose) / 2}
        return {"mean": mean, "light": light} | {
            name: min(row[(first + teeth) % NODES].mean() for first in range(NODES))
            for name, row in combs.items()
        }

    guesses = list(map(typical, boundaries))
    ratios = {
        name: np.array(
            [even(*sums, guess[name], wedges) for sums, guess in zip(outer, guesses, strict=True)]
        )
        for name in guesses[0]
    }
    higher = np.maximum(inner, ratios["comb"])
    best = higher.min()
    expected = {
        "estimate": best,
        "higher_ratio": relative(higher, best),
        "inner_ratio": relative(inner, best),
        "wedge_ratio": relative(ratios["comb"], best),
        "outer_ratio": relative(np.divide(*np.transpose(outer)), best),
        **{f"wedge_ratio_{name}": fine(relative(row, best)) for name, row in ratios.items()},
    }
    assert_features(case.ring, boundaries, expected)


def test_the_inputs_of_the_encoder(case):
    wedges, excess = case.wedges, case.excess

    def volume(start, end):
        return case.sector(start, end)[1]

    def of_token(at):
        end, start = case.best_end(at), case.best_start(at)
        next_end, next_start = case.best_end(end), case.best_start(start)
        three = [excess(at, end), excess(start, at), excess(end, start, wedges - 2)]
        after, before = excess(end, next_end), excess(next_start, start)
        fits = (
            volume(next_end, start) < volume(end, start),
            volume(end, next_start) < volume(end, start),
        )
        if wedges == 3:
            further = three[2]
        elif wedges == 4:
            further = min(
                max(after, excess(next_end, start)) if fits[0] else 2,
                max(before, excess(end, next_start)) if fits[1] else 2,
            )
        elif all(fits) and volume(next_end, next_start) < volume(next_end, start):
            further = max(after, before, excess(next_end, next_start, wedges - 4))
        else:
            further = 2
        return {
            "highest_of_five": max(*three[:2], further),
            "highest_of_three": max(three),
            "mean_of_three": np.mean(three),
            "judged_after": case.judged(at, end),
            "judged_before": case.judged(start, at),
            "wedge_after": three[0],
            "wedge_before": three[1],
            "wedges_between": three[2],
            "best_after": min(max(excess(at, to), case.share(at, to) - 1) for to in case.tokens),
            "best_before": min(max(excess(to, at), case.share(to, at) - 1) for to in case.tokens),
        }

    def light_ahead(at, width):
        shares = np.array([case.share(at, to) for to in case.tokens])
        near = np.maximum(1 - ((shares - np.round(shares)) / width) ** 2, 0) ** 2
        total = (near * np.exp(-8 * crossing))[(shares > 0.5) & (shares < wedges - 0.5)].sum()
        return -np.log(total / ((wedges - 1) * len(shares) / wedges * width) + 0.01) / 2

    crossing = relative(case.crossings(BOUNDARY), case.mean)
    by_token = list(map(of_token, case.tokens))
    raw = {name: np.array([one[name] for one in by_token]) for name in by_token[0]}
    expected = {
        "estimate": case.estimate,
        "crossing": crossing,
        "light_crossing": relative(case.light, case.mean),
        "highest_of_five_coarse": fine(raw["highest_of_five"] - raw["highest_of_five"].min(), 3),
        "light_ahead_narrow": [light_ahead(at, 0.12) for at in case.tokens],
        "light_ahead_wide": [light_ahead(at, 0.3) for at in case.tokens],
        **{name: fine(raw[name] - raw[name].min(), 12) for name in list(raw)[:5]},
        **{name: fine(raw[name]) for name in list(raw)[5:8]},
        **{name: raw[name] for name in list(raw)[8:]},
    }
    assert_features(case.circle, case.tokens, expected)


def test_the_inputs_of_a_later_cut(case):
    free, (low, high) = np.setdiff1d(case.tokens, case.cuts), case.cuts

    def guided(first, last, count):
        if count == 1:
            return case.even(first, last)
        end, start, volume = (
            case.best_end(first),
            case.best_start(last),
            case.sector(first, last)[1],
        )
        return min(
            max(case.even(*wedge), case.even(*rest, count - 1))
            if case.sector(*wedge)[1] < volume
            else 1
            for wedge, rest in (((first, end), (end, last)), ((start, last), (first, start)))
        )

    def of_token(at):
        sides = ((low, at), (at, high)) if low < at < high else ((high, at), (at, low))
        shares = [case.share(*side) for side in sides]
        count = np.clip(round(sum(shares)), 2, case.wedges - 1)
        first = np.clip(round(count * shares[0] / sum(shares)), 1, count - 1)
        return [
            (case.excess(*side), share, wedges, case.even(*side, wedges), guided(*side, wedges))
            for side, share, wedges in zip(sides, shares, (first, count - first), strict=True)
        ]

    excess, shares, counts, evenly, by_best = np.transpose(list(map(of_token, free)))
    expected = {
        "ratio_before": excess[0],
        "ratio_after": excess[1],
        "higher_ratio": excess.max(axis=0),
        "worst_ratio": max(case.excess(low, high), case.excess(high, low)),
        "share_before": relative(shares[0], 1),
        "share_after": relative(shares[1], 1),
        "leaves_a_wedge": (counts == 1).any(axis=0),
        "higher_even_ratio": relative(evenly.max(axis=0), evenly.max(axis=0).min()),
        "higher_guided_ratio": relative(by_best.max(axis=0), by_best.max(axis=0).min()),
        "lower_guided_ratio": fine(relative(by_best.min(axis=0), by_best.max(axis=0).min())),
    }
    assert_features(case.cut, free, expected)
