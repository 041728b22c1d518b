"""joint_limits.yaml: its tags, its flags and its positions."""

import math

import crane
import numpy as np
import pytest

from dispertio_jax import planning

PAN = """joint_limits:
  pan:
    has_velocity_limits: true
    max_velocity: !degrees 180.0
    max_acceleration: !radians 2
    has_position_limits: true
    min_position: !degrees -90
    max_position: !degrees 360
    has_effort_limits: true
    max_effort: 150.0
    has_soft_limits: false
"""
NOTHING = planning.Scene()


@pytest.fixture(params=["revolute", "continuous"])
def arm(request, file):
    return planning.load_urdf(file("crane.urdf", crane.urdf(pan=request.param)), joints=["pan"])


def test_tags_and_positions_are_honoured(arm, file):
    limits = planning.load_limits(arm, file("limits.yaml", PAN))
    assert (*limits.speed, *limits.acceleration) == pytest.approx((math.pi, 2))
    top = 2 * math.pi if any(arm.system.wraps) else 3.14159
    assert limits.bounds == {"pan": pytest.approx((-math.pi / 2, top))}
    with pytest.raises(ValueError, match="takes pan from -2 to 0, but its limits allow -1.57"):
        planning.find_path(arm.system, NOTHING, [0], [-2], arm).timed(limits)
    narrow = arm.with_bounds(limits.bounds)
    assert planning.find_path(narrow.system, NOTHING, [0], [-2], narrow).status == "goal_invalid"
    timed = planning.find_path(narrow.system, NOTHING, [-1.5], [3], narrow).timed(limits)
    assert timed.at(timed.duration) == pytest.approx(3)


def test_the_command_plans_within_the_files_positions(command, file):
    file("crane.urdf", crane.urdf()), file("limits.yaml", PAN)
    line = "arm crane.urdf --joints pan --limits limits.yaml --start 0 --goal"
    assert [command(f"{line} {x}")[0] for x in ("-1", "-2", "1 --bounds pan=0:0.5")] == [0, 3, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PAN.replace("!radians", "!rpm"), "line 5: the tag !rpm cannot be read"),
        (PAN.replace("  pan:", "  pan: !include"), "the tag !include"),
        (PAN.replace("!radians", "!!python/float"), "the tag !!python/float"),
        (PAN.replace("180.0", "pi/2"), "!degrees must hold finite numbers"),
        (
            PAN + "  default_velocity_scaling_factor: 0.1",
            "lies under joint_limits, but is no joint",
        ),
        (
            PAN + "  door:\n    default_velocity_scaling_factor: 0.1",
            "scaling_factor cannot be read",
        ),
        (PAN + "max_velocity_scaling_factor: 0.1", "scaling_factor cannot be read"),
        (PAN.replace("-90", "400"), "bounds of pan must be a lower and a higher number"),
    ],
)
def test_what_would_be_lost_is_refused(arm, file, text, cause):
    with pytest.raises(ValueError, match=cause):
        planning.load_limits(arm, file("limits.yaml", text))


def test_a_limit_without_its_flag_can_only_lower_the_urdfs(arm, file):
    def speed(value):
        path = file("limits.yaml", f"joint_limits: {{pan: {{max_velocity: {value}}}}}")
        return planning.load_limits(arm, path, acceleration=1).speed[0]

    with pytest.warns(UserWarning, match="needs has_velocity_limits"):
        assert (speed(0.5), speed(5)) == (0.5, 1)


def test_every_reader_of_yaml_honours_a_tag_or_refuses_it(arm, file):
    file("map.pgm", "P2 2 1 255 255 255")
    text = "image: map.pgm\nresolution: 1\nfree_thresh: 0.2\noccupied_thresh: 0.6\n"
    text += "origin: [0, 0, {} 90]"
    assert planning.load_map(file("map.yaml", text.format("!degrees"))).yaw == pytest.approx(
        np.pi / 2
    )
    with pytest.raises(ValueError, match="!grads"):
        planning.load_map(file("map.yaml", text.format("!grads")))
    request = crane.request({"pan": 0}, {"pan": 45}).replace("45", "!degrees 45")
    assert planning.load_request(file("request.yaml", request), arm)[1] == pytest.approx(np.pi / 4)
    with pytest.raises(ValueError, match="!millimeters"):
        planning.load_scene(
            file("scene.yaml", crane.scene(crane.crate(x=7)).replace("7", "!millimeters 7"))
        )
