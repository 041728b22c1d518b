"""Graded maps: the price of a point's path beside a fine grid's optimum, and the time it takes."""

import math
from pathlib import Path

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from dispertio_jax import planning, systems

from .measure import Rows, duration, timed

COLUMNS = ("work", "price", "time")
_CELLS, _CELL = 200, 0.1
_MOVES = [(i, j) for i in range(4) for j in range(-3, 4) if math.gcd(i, j) == 1 and (i, j) > (0, 0)]


def generated(seed):
    """Boxes as obstacles; and by the seed, hills, zones, or cheap lanes through dear ground."""
    random, blocked = np.random.RandomState(seed), np.zeros((_CELLS, _CELLS), bool)

    def box(least, most):
        corner, sides = random.randint(_CELLS, size=2), random.randint(least, most, 2)
        return tuple(
            slice(max(a - b // 2, 0), a + b // 2) for a, b in zip(corner, sides, strict=True)
        )

    for _ in range(14):
        blocked[box(6, 40)] = True
    values = np.zeros(blocked.shape)
    if seed % 3 == 0:
        hills = ndimage.gaussian_filter(random.normal(size=blocked.shape), 12)
        values = 4 * (hills - hills.min()) / np.ptp(hills)
    elif seed % 3 == 1:
        for _ in range(12):
            values[box(20, 80)] = random.uniform(0.5, 6)
    else:
        values += 3
        for axis in range(6):
            place = random.randint(_CELLS - 8)
            values.swapaxes(0, axis % 2)[place : place + random.randint(3, 9)] = 0
    regions = ndimage.label(~ndimage.binary_dilation(blocked, iterations=2))[0]
    free = np.argwhere(regions == np.bincount(regions[regions > 0]).argmax())
    while math.dist(*(ends := free[random.randint(len(free), size=2)])) < _CELLS / 2:
        pass
    return planning.GridWorld(blocked, _CELL), planning.MapLayer(values, _CELL), ends


def price_of(layer, points):
    """By many looks along a polyline."""
    middles, steps = (points[1:] + points[:-1]) / 2, np.linalg.norm(np.diff(points, axis=0), axis=1)
    return steps @ (1 + layer.values[tuple((middles[:, ::-1] / layer.cell).astype(int).T)])


def optimum(world, layer, ends):
    """Dijkstra's among the cells' centres, each joined to 32 others."""
    rates = np.pad(np.where(world.blocked, np.inf, 1 + layer.values), 3, constant_values=np.inf)
    nodes, edges, shares = (
        np.arange(rates.size).reshape(rates.shape),
        [],
        (np.arange(24) + 0.5) / 24,
    )
    for move in _MOVES:
        crossed, counts = np.unique(
            np.floor(np.outer(shares, move) + 0.5), axis=0, return_counts=True
        )
        total = sum(
            n * np.roll(rates, -x.astype(int), (0, 1)) for x, n in zip(crossed, counts, strict=True)
        )
        prices, heads = (
            total / 24 * math.hypot(*move) * _CELL,
            np.roll(nodes, np.negative(move), (0, 1)),
        )
        edges.append([x[np.isfinite(prices)] for x in (prices, nodes, heads)])
    prices, tails, heads = map(np.concatenate, zip(*edges, strict=True))
    graph = sparse.csr_array((prices, (tails, heads)), (rates.size,) * 2)
    first, last = nodes[tuple((ends + 3).T)]
    return dijkstra(graph, False, first)[last]


def graded_maps(data: Path, seeds=range(50)) -> Rows:
    rows = []
    for seed in [1000, *seeds]:
        world, layer, ends = generated(seed)
        query = systems.Euclidean(*world.box), world, *world.to_world(ends[:, ::-1] + 0.5)
        planning.find_path(*query)  # Both then find the map's own tables ready.
        plain = min(timed(planning.find_path, *query)[1] for _ in range(3))
        costs = (planning.Costs(layer=planning.MapLayer(layer.values, _CELL)) for _ in range(3))
        plan, seconds = min(
            (timed(planning.find_path, *query, None, x) for x in costs), key=lambda x: x[1]
        )
        rows.append(
            (
                price_of(layer, plan.states(0.002).states) / optimum(world, layer, ends),
                seconds,
                plain,
            )
        )
    ratios, seconds, plain = np.array(rows[1:]).T
    yield (
        f"a point on {len(ratios)} graded maps",
        f"**{ratios.mean():.4f}** of the grid's optimum; "
        f"from {ratios.min():.3f} to {ratios.max():.3f}",
        f"median {duration(np.median(seconds))}: **{np.median(seconds) / np.median(plain):.2f}x** "
        f"the query with no layer; {seconds.sum() / plain.sum():.2f}x in all",
    )


BENCHMARKS = (graded_maps,)
