"""Both sides of the motion check, against shapely."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import shapely
from support import (
    FORKLIFT,
    TORUS,
    BareSquare,
    bodies,
    chain_joints,
    forbidden,
    random_states,
    traces,
)

from dispertio_jax import planning, systems

RANDOM = np.random.default_rng(0)
WORLDS = {
    "specks": planning.GridWorld(RANDOM.random((30, 40)) < 0.012, 0.25),
    "turned": planning.GridWorld(
        np.kron(RANDOM.random((9, 9)) < 0.08, np.ones((5, 5))), 0.2, (3, -2), 0.7
    ),
    "shapes": planning.ShapeWorld(
        (0, 0),
        (10, 8),
        [(2, 2, 0.5), (7, 6, 0.02), (5.5, 2, 1)],
        [[(5, 1), (5, 4), (8, 4), (8, 3.5), (5.2, 3.5)], [(1, 6), (4, 6.5), (1, 6.02)]],
    ),
}


def motions(system, count, size):
    starts = random_states(system, count, 1)
    steps = np.random.default_rng(2).normal(size=starts.shape) * size
    return starts.astype(np.float32), (starts + steps).astype(np.float32)


def assert_sound_and_complete(accepted, least_seen, unseen, margin):
    """`least_seen` overstates the true clearance by at most `unseen`."""
    assert not (accepted & (least_seen <= 0)).any()
    assert accepted[least_seen - unseen >= margin].all()
    assert (least_seen <= 0).sum() > 20 and (least_seen - unseen >= margin).sum() > 20


@pytest.mark.parametrize("name", WORLDS)
@pytest.mark.parametrize(("radius", "margin"), [(0, None), (0, 0.004), (0.37, None)])
def test_points_and_discs(name, radius, margin):
    world, robot = WORLDS[name], planning.Disc(radius) if radius else None
    car = systems.ReedsShepp(*world.box, 0.8)
    starts, goals = motions(car, 1500, 0.8)
    accepted = planning.check_motions(car, world, starts, goals, robot=robot, margin=margin)
    curves = np.asarray(traces(car, starts, goals, np.linspace(0, 1, 300)))
    clearance = shapely.distance(forbidden(world), shapely.linestrings(curves[..., :2])) - radius
    unseen = np.asarray(systems.distances(car, starts, goals)) / 598
    assert_sound_and_complete(accepted, clearance, unseen, margin or world.default_margin)


@pytest.mark.parametrize("name", WORLDS)
@pytest.mark.parametrize(
    "robot", [planning.Rectangle(1.2, 0.6, offset=0.4), FORKLIFT], ids=["rectangle", "forklift"]
)
def test_a_turning_body(name, robot):
    world = WORLDS[name]
    car = systems.ReedsShepp(*world.box, 0.3)
    starts, goals = motions(car, 400, 0.3)
    accepted = planning.check_motions(car, world, starts, goals, robot=robot)
    shapes = bodies(robot, np.asarray(traces(car, starts, goals, np.linspace(0, 1, 100))))
    unseen = np.asarray(systems.distances(car, starts, goals)) * (1 + 1.4 / 0.3) / 198
    assert_sound_and_complete(
        accepted,
        shapely.distance(forbidden(world), shapes).min(axis=1),
        unseen,
        world.default_margin,
    )


@pytest.mark.parametrize("periodic", [False, True])
def test_a_chain_among_obstacles_and_against_itself(periodic):
    world, chain = WORLDS["shapes"], planning.Chain([0.9, 0.5, 0.8, 0.6, 0.7], (3.4, 4.2), 0.02)
    joints = systems.Euclidean([-np.pi] * 5, [np.pi] * 5, periodic)
    starts, goals = motions(joints, 400, 0.2)
    accepted = planning.check_motions(joints, world, starts, goals, robot=chain)
    states = np.asarray(traces(joints, starts, goals, np.linspace(0, 1, 80)))
    points = chain_joints(chain, states)
    links = [shapely.linestrings(points[..., i : i + 2, :]) for i in range(5)]
    own = (
        np.min(
            [shapely.distance(links[i], links[j]) for j in range(5) for i in range(j - 1)],
            axis=(0, 2),
        )
        - 0.04
    )
    outer = shapely.distance(forbidden(world), bodies(chain, states)).min(axis=1) - 0.02
    assert ((own <= 0) & (outer > 0.1)).sum() > 20
    unseen = abs(goals - starts).sum(axis=1) * 3.5 / 158
    assert_sound_and_complete(accepted, np.minimum(own, outer), unseen, world.default_margin)
    np.testing.assert_allclose(chain.joints(starts[0]), points[0, 0], atol=1e-5)


def test_diagonal_walls_grazed_corners_and_the_maps_edge():
    box, wall = systems.Euclidean((0, 0), (8, 8)), planning.GridWorld(np.eye(8), 1.0)
    cases = [
        ((2.5, 3.5), (3.5, 2.5), False),  # through the point where two cells meet
        ((1.5, 3.5), (3.5, 5.5), True),
        ((1.5, 2.5), (3.5, 4.5), False),  # touching corners
        ((0.0, 3.0), (0.0, 6.0), False),
        ((0.25, 3.0), (0.25, 6.0), True),
        ((1.0, 6.0), (1.0, 8.5), False),
    ]
    starts, goals, expected = zip(*cases, strict=True)
    assert tuple(planning.check_motions(box, wall, starts, goals)) == expected


def test_the_check_follows_the_motions_length_not_its_ends():
    car, ends = systems.ReedsShepp((-1, -1), (1, 1), 1.0), ([(0, 0, 0)], [(0, 0.01, 0)])
    for post, expected in ((0.06, False), (0.2, True)):
        world = planning.ShapeWorld((-1, -1), (1, 1), [(post, 0, 0.02), (-post, 0, 0.02)])
        assert planning.check_motions(car, world, *ends) == [expected]


@pytest.mark.parametrize(
    "world",
    [
        planning.ShapeWorld((0, 0), (1, 1), [(0.95, 0.5, 0.04)]),
        planning.GridWorld(np.arange(121).reshape(11, 11) == 65, 1 / 11),
        planning.FunctionWorld(
            (0, 0), (1, 1), lambda p: jnp.linalg.norm(p - jnp.array([0.95, 0.5])) - 0.04
        ),
    ],
    ids=["shapes", "grid", "function"],
)
def test_motions_and_obstacles_cross_a_tori_seam(world):
    starts, goals = [(0.1, 0.2), (0.1, 0.5), (0.03, 0.3)], [(0.8, 0.2), (0.8, 0.5), (0.03, 0.7)]
    assert planning.check_motions(TORUS, world, starts, goals).tolist() == [True, False, True]
    wide = planning.check_motions(TORUS, world, starts, goals, robot=planning.Disc(0.06))
    assert wide.tolist() == [True, False, False]


def test_a_clearance_function_in_three_dimensions_where_nan_is_blocked():
    world = planning.FunctionWorld(
        [-2] * 3, [2] * 3, lambda p: jnp.sqrt(p @ p - 1) * 0 + jnp.linalg.norm(p) - 1
    )
    starts, goals = [(-1.5, 0, 0.99), (-1.5, 0, 1.01)], [(1.5, 0, 0.99), (1.5, 0, 1.01)]
    box = systems.Euclidean([-2] * 3, [2] * 3)
    assert planning.check_motions(box, world, starts, goals).tolist() == [False, True]


class Speedy(BareSquare):
    def distance(self, a, b):
        return super().distance(a, b) / 10


FAR_AWAY = planning.GridWorld(np.zeros((9, 9)), 0.05, (500_000, 4_000_000))


@pytest.mark.parametrize(
    ("system", "world", "options", "cause"),
    [
        (Speedy((0, 0), (1, 1)), WORLDS["shapes"], {}, "speed_limits"),
        (TORUS, WORLDS["shapes"], {}, "wraps"),
        (TORUS, WORLDS["shapes"], {"robot": planning.Rectangle(1, 1)}, "heading"),
        (TORUS, WORLDS["shapes"], {"robot": planning.Chain([1, 1])}, "2 pi"),
        (TORUS, WORLDS["shapes"], {"robot": planning.Chain([1, 1, 1])}, "3 links"),
        (TORUS, WORLDS["shapes"], {"margin": 0}, "margin must be positive"),
        (systems.Euclidean(*FAR_AWAY.box), FAR_AWAY, {}, "jax_enable_x64"),
    ],
)
def test_what_would_be_unsound_is_refused(system, world, options, cause):
    with pytest.raises(ValueError, match=cause):
        planning.check_motions(system, world, [(0.2, 0.2)], [(0.9, 0.9)], **options)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: planning.Disc(-1), "radius"),
        (lambda: planning.Rectangle(1, 0), "width"),
        (lambda: planning.Chain([1, 0]), "lengths"),
        (lambda: planning.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), "crosses itself"),
        (lambda: planning.Polygon([(0, 0), (1, 1), (0, 0)]), "3 or more"),
        (lambda: planning.Polygon([(0, 0), (1, 1), (2, 2)]), "no area"),
        (lambda: planning.GridWorld(np.full((2, 2), 205), 1), "only True and False"),
        (lambda: planning.GridWorld(np.zeros(4), 1), "shape"),
        (lambda: planning.ShapeWorld((0, 0), (1, 1), [(0, 0, -1)]), "radius"),
        (
            lambda: planning.ShapeWorld(
                (0, 0), (1, 1), polygons=[[(0, 0), (1, 1), (1, 0), (0, 1)]]
            ),
            "crosses itself",
        ),
        (lambda: planning.FunctionWorld((0, 0), (1, 1), lambda p: p[0] > 0), "one distance"),
    ],
)
def test_bad_robots_and_worlds(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("name", WORLDS)
def test_is_free_agrees_with_shapely_also_under_jit(name):
    world, points = WORLDS[name], np.random.default_rng(0).uniform(-5, 12, (3000, 2))
    expected = ~shapely.intersects(forbidden(world), shapely.points(points))
    np.testing.assert_array_equal(world.is_free(points), expected)
    np.testing.assert_array_equal(jax.jit(lambda w, p: w.is_free(p))(world, points), expected)


def test_forks_go_either_side_of_a_post_but_nothing_may_lie_within_the_body():
    car, world = (
        systems.ReedsShepp((0, 0), (10, 8), 0.3),
        planning.ShapeWorld((0, 0), (10, 8), [(5, 4, 0.1)]),
    )
    starts, goals = (
        [(2, 4, 0), (2, 4.35, 0), (5, 4, 0)],
        [(4.3, 4, 0), (4.3, 4.35, 0), (5.01, 4, 0)],
    )
    for check in (planning.check_motions, jax.jit(planning.check_motions)):
        found = check(car, world, np.array(starts), np.array(goals), robot=FORKLIFT)
        assert found.tolist() == [True, False, False]
    padded = planning.Polygon(FORKLIFT.corners, padding=0.25)
    assert not planning.check_motions(car, world, starts, goals, robot=padded).any()


def test_sides_on_one_line_do_not_cross():
    car, body = systems.ReedsShepp((0, 0), (10, 8), 0.3), planning.Rectangle(1.2, 0.6, 0.4)
    for angle in np.linspace(0.1, 3, 30):
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        block = np.array([(1, 0.5), (1, 3), (-1, 3), (-1, 0.5)]) @ turn + (5, 4)
        world, pose = planning.ShapeWorld((0, 0), (10, 8), polygons=[block]), [(5, 4, angle)]
        assert planning.check_motions(car, world, pose, pose, robot=body)
        assert len(planning.Polygon(FORKLIFT.corners @ turn).corners) == 8


@pytest.mark.parametrize("name", WORLDS)
def test_it_is_as_sound_with_traced_worlds_and_robots(name):
    world, car = WORLDS[name], systems.ReedsShepp(*WORLDS[name].box, 0.8)
    (starts, goals), radii = motions(car, 600, 0.8), np.array([0.05, 0.37], np.float32)

    def check(world, radius):
        return planning.check_motions(car, world, starts, goals, robot=planning.Disc(radius))

    curves = np.asarray(traces(car, starts, goals, np.linspace(0, 1, 300)))
    clearance = shapely.distance(forbidden(world), shapely.linestrings(curves[..., :2]))
    unseen = np.asarray(systems.distances(car, starts, goals)) / 598
    found = np.asarray(jax.jit(jax.vmap(check, (None, 0)))(world, radii))
    for accepted, radius in zip(found, radii, strict=True):
        assert_sound_and_complete(accepted, clearance - radius, unseen, world.default_margin)


def test_traced_code_rejects_what_it_cannot_decide():
    check, box = jax.jit(planning.check_motions), systems.Euclidean((0, 0), (10, 8))
    starts, goals = np.array([(0.2, 0.2), (np.nan, 0.2)]), np.array([(0.9, 0.9)] * 2)
    assert check(box, WORLDS["shapes"], starts, goals).tolist() == [True, False]
    assert not check(Speedy((0, 0), (1, 1)), WORLDS["shapes"], starts, goals).any()


def test_a_rectangle_is_as_far_from_shapes_as_shapely_says():
    bent = [(5, 1), (5, 4), (8, 4), (8, 3), (6, 3)]
    world = planning.ShapeWorld((0, 0), (10, 8), [(2, 2, 0.5), (7, 6, 0.05)], [bent])
    states = np.random.RandomState(0).uniform((0, 0, -4), (10, 8, 4), (2000, 3))
    shapes = bodies(planning.Rectangle(1.2, 0.5, 0.3), states)
    corners = shapely.get_coordinates(shapes).reshape(-1, 5, 2)[:, :4].T.astype(np.float32)
    gaps = np.asarray(world.field(np.inf)._around_rectangles(list(jnp.asarray(corners))))
    truth = shapely.distance(forbidden(world).boundary, shapes)
    is_free = ~shapely.intersects(forbidden(world), shapes)
    np.testing.assert_allclose(gaps[is_free], truth[is_free], atol=1e-4)
    assert (gaps[truth == 0] <= 1e-6).all() and min(is_free.sum(), (truth == 0).sum()) > 500
