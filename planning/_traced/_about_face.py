"""What is driven in reverse need not be: the same places, facing the other way.

Only `find_route` needs it. In `find_path` the guides have chosen the gear already.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import gather
from dispertio_jax.planning._loops import (
    OFFERED,
    Offer,
    Path,
    Problem,
    Stations,
    among_stations,
    in_equal_shares,
    proposer,
)


@proposer
def about_face(
    problem: Problem, path: Path, stations: Stations, turn: Array, may_move_end: Array
) -> Offer:
    turned = problem.metric.confined(stations.states.at[:, 2].add(math.pi))
    # Half of the motions join turned stations, and the rest lead to those or away from them.
    tails, heads = (
        jnp.concatenate(rows)
        for rows in zip(
            *(in_equal_shares(stations, OFFERED // share, turn + share) for share in (2, 4, 4)),
            strict=True,
        )
    )
    kind, count = np.repeat([0, 0, 1, 2], OFFERED // 4), len(turned)
    is_fixed = stations.is_goal.at[0].set(True)
    offer = among_stations(stations, tails, heads, jnp.inf)
    tails = jnp.where((kind == 1) | gather(is_fixed, tails), tails, tails + count)
    heads = jnp.where((kind == 2) | gather(is_fixed, heads), heads, heads + count)
    return Offer(
        jnp.asarray(turned),
        stations.legs,
        jnp.zeros(count, bool),
        tails,
        heads,
        jnp.minimum(offer.most, path.price),
    )
