"""Whatever a MoveIt file says is honoured or refused, judged by plain geometry."""

import json

import crane
import jax
import numpy as np
import pytest
from crane import crate, least_gap

from dispertio_jax import planning

ENDS = (-1, 0), (1, 0)
SWING = {"pan": -1, "tilt": 0}, {"pan": 1, "tilt": 0}
IDENTITY = {"translation": [0, 0, 0], "rotation": [0, 0, 0, 1]}


@pytest.fixture
def arm(file):
    return planning.load_urdf(file("crane.urdf", crane.urdf(stand=0.8)), joints=["pan", "tilt"])


@pytest.fixture
def load(file):
    return lambda *objects, **more: planning.load_scene(
        file("scene.yaml", crane.scene(*objects, **more))
    )


def rows(arm, scene, ends=ENDS):
    plan = planning.find_path(arm.system, scene, *ends, arm)
    assert plan.solved, plan.message
    return plan.waypoints


def fixed(name, target, z):
    transform = IDENTITY | {"translation": [0, 0, z]}
    return {"header": {"frame_id": name}, "child_frame_id": target, "transform": transform}


@pytest.mark.parametrize(
    ("objects", "more"),
    [
        ([crate(0, "base_link")], {}),
        ([crate(0, "/base_link"), crate(5, "map", name="far")], {}),
        ([crate(0, "base_link")], {"fixed_frame_transforms": [fixed("base_link", "base_link", 0)]}),
        ([crate(0.3, "desk")], {"fixed_frame_transforms": [fixed("desk", "base_link", -0.3)]}),
        (
            [crate(0, "head", x=-0.5)],
            {"robot_state": crane.state({"lift": 0, "pan": np.pi, "tilt": 0})},
        ),
        (
            [
                crate(
                    9,
                    name="lamp",
                    subframe_names=["hook"],
                    subframe_poses=[{"position": [-0.5, 0, -8]}],
                ),
                crate(-0.2, "lamp/hook"),
            ],
            {},
        ),
    ],
)
def test_an_object_stands_in_its_frame(arm, load, objects, more):
    assert 0 < least_gap(rows(arm, load(*objects, **more)), 0.8, (0.5, 0, 0.8)) < 0.02


def test_a_scene_can_be_placed_as_it_is_read(arm, file):
    scene = planning.load_scene(file("a.yaml", crane.scene(crate(0, "base_link"))), arm)
    assert scene.is_free([(0.5, 0, 0), (0.5, 0, 0.8)]).tolist() == [True, False]


def test_padding_is_kept_from_the_scene(arm, load):
    scene = load(crate(0.8), link_padding=[{"link_name": "boom", "padding": 0.05}])
    assert 0.05 < least_gap(rows(arm, scene), 0.8, (0.5, 0, 0.8)) < 0.07


@pytest.mark.parametrize(
    "matrix",
    [
        {
            "entry_names": ["boom", "crate"],
            "entry_values": [{"enabled": [0, 1]}, {"enabled": [1, 0]}],
        },
        {"default_entry_names": ["crate"], "default_entry_values": [True]},
    ],
)
def test_the_matrix_allows_one_object_and_no_other(arm, load, matrix):
    scene = load(crate(0.661), crate(0.8, x=-0.5, name="other"), allowed_collision_matrix=matrix)
    assert len(rows(arm, scene, [(0, 0), (1, -0.5)])) == 2
    assert "deep in other" in planning.find_path(arm.system, scene, (0, 0), (3, 0), arm).message


@pytest.mark.slow
def test_the_matrix_decides_between_links(file, load):
    post = crane.urdf().replace('"base_link"/>', f'"base_link">{crane.balls(0.5)}</link>', 1)
    srdf = '<robot name="crane"><disable_collisions link1="base_link" link2="boom"/></robot>'
    arm = planning.load_urdf(file("a.urdf", post), file("a.srdf", srdf), joints=["pan", "tilt"])
    matrix = {"entry_names": ["boom", "base_link"], "entry_values": [[False] * 2] * 2}
    assert len(rows(arm, load())) == 2 < len(rows(arm, load(allowed_collision_matrix=matrix)))


def test_the_rules_hold_under_jit_too(arm, load):
    gaps = jax.jit(lambda arm, scene: planning.clearance(arm.system, scene, [(0, -0.6)], arm))
    padding = [{"link_name": "boom", "padding": 0.05}]
    wanted = least_gap([(0, -0.6)] * 2, 0.8, (0.5, 0, 0.8)) - 0.05
    for lift, expected in ((0, wanted), (0.4, -1e9)):
        scene = load(
            crate(0, "base_link"), link_padding=padding, robot_state=crane.state({"lift": lift})
        )
        assert gaps(arm, scene)[0] == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize("where", ["scene", "request"])
@pytest.mark.slow
def test_a_held_joint_stands_where_the_files_have_it(file, command, arm, where):
    lift = {"lift": 0.4}
    in_scene = crane.state(lift if where == "scene" else {"lift": 0.1})
    scene = file("scene.yaml", crane.scene(crate(1.2), robot_state=in_scene))
    request = file(
        "request.yaml", crane.request(SWING[0] | (lift if where == "request" else {}), SWING[1])
    )
    answer = json.loads(
        command("arm crane.urdf --scene scene.yaml --request request.yaml --json")[1]
    )
    problem = planning.load_moveit(scene.with_name("crane.urdf"), None, scene, request)
    for waypoints in (answer["waypoints"], planning.find_path(*problem).waypoints):
        assert 0 < least_gap(waypoints, 1.2, (0.5, 0, 1.2)) < 0.02
    # Read one by one, the files disagree with the arm.
    with pytest.raises(ValueError, match="lift.*load_moveit"):
        rows(arm, planning.load_scene(scene), planning.load_request(request, arm))
    raised = arm.with_held(lift)
    waypoints = rows(raised, planning.load_scene(scene), planning.load_request(request, raised))
    assert least_gap(waypoints, 1.2, (0.5, 0, 1.2)) > 0


@pytest.mark.parametrize("where", ["scene", "request", "taken from the world"])
@pytest.mark.slow
def test_an_attached_object_is_kept_clear(file, arm, where):
    ball = {"primitives": [{"type": "sphere", "dimensions": [0.05]}]}
    load, objects = crate(0, "boom", 0.8, "load", **ball), [crate(0.8, x=0.85)]
    if where == "taken from the world":
        place = {"position": [0.8 * np.cos(1), -0.8 * np.sin(1), 0.8]}
        load, objects = (
            {"id": "load"},
            [*objects, crate(name="load", primitive_poses=[place], **ball)],
        )
    held = crane.state(
        {"lift": 0} | SWING[0], attached_collision_objects=[{"link_name": "boom", "object": load}]
    )
    scene = file(
        "scene.yaml", crane.scene(*objects, **({"robot_state": held} if where == "scene" else {}))
    )
    request = file("request.yaml", crane.request(SWING[0] if where == "scene" else held, SWING[1]))
    plan = planning.find_path(
        *planning.load_moveit(scene.with_name("crane.urdf"), None, scene, request)
    )
    assert 0 < least_gap(plan.waypoints, 0.8, (0.85, 0, 0.8), [0.8], 0.05) < 0.02
    if where == "scene":
        assert (
            least_gap(rows(arm, planning.load_scene(scene)), 0.8, (0.85, 0, 0.8), [0.8], 0.05) > 0
        )
    else:
        with pytest.raises(ValueError, match="has load in attached_collision_objects"):
            planning.load_request(request, arm)


@pytest.mark.parametrize(
    ("objects", "more", "cause"),
    [
        ([crate(0, "camera")], {}, "frame camera, which is neither"),
        ([crate(0, "head")], {}, "no robot_state says where lift"),
        ([], {"link_padding": [{"link_name": "bom", "padding": 0.1}]}, "bom, which is no link"),
        ([], {"link_paddings": [1]}, "link_paddings cannot be read"),
        ([], {"link_scale": [{"link_name": "boom", "scale": 1.2}]}, "link_scale must be 1"),
        ([], {"robot_state": crane.state({"lifft": 0.4})}, "lifft, which is no joint"),
        ([crate(0, "desk")], {"fixed_frame_transforms": [fixed("world", "desk", 1)]}, "frame desk"),
        ([crate(operation=3)], {}, "which the file has not added"),
        ([crate(pose={"position": {"x": 1, "w": 2}})], {}, "w cannot be read"),
        (["..."], {}, "--full-length"),
        ([], {"allowed_collision_matrix": {"entry_names": ["a"]}}, "must have 1 rows"),
    ],
)
def test_what_a_scene_cannot_mean_is_refused_by_name(arm, load, objects, more, cause):
    with pytest.raises(ValueError, match=cause):
        rows(arm, load(*objects, **more))


@pytest.mark.parametrize(
    ("goal", "more", "cause"),
    [
        ({"pan": 1, "tilt_joint": 1}, {}, "tilt_joint, which is none of the joints"),
        ({"pan": 1, "lift": 0.3}, {}, "lift at 0.3, but the arm does not move it"),
        (
            SWING[1],
            {"trajectory_constraints": {"constraints": [{}]}},
            "trajectory_constraints cannot be kept",
        ),
        (
            SWING[1],
            {"path_constraints": {"visibility_constraints": [{}]}},
            "visibility_constraints",
        ),
        (SWING[1], {"path_constrains": {"a": 1}}, "path_constrains cannot be read"),
    ],
)
def test_what_a_request_cannot_mean_is_refused_by_name(arm, file, goal, more, cause):
    with pytest.raises(ValueError, match=cause):
        planning.load_request(file("a.yaml", crane.request(SWING[0], goal, **more)), arm)


ECHOED = r"""WARNING: topic [/planning_scene] does not appear to be published yet
name: (noname)+
robot_state:
  joint_state:
    header: {stamp: {sec: 0, nanosec: 0}, frame_id: world}
    name: [lift]
    position: [0.0]
    velocity: [.nan]
    effort: []
  multi_dof_joint_state: {header: {frame_id: world}, joint_names: [], transforms: [], twist: []}
  attached_collision_objects: []
  is_diff: false
link_scale: [{link_name: boom, scale: 1.0}]
object_colors: [{id: a, color: {r: 1.0}}]
world:
  collision_objects:
  - header: {frame_id: world}
    pose: {position: {x: 1.0, y: 0.0, z: 0.0}, orientation: {x: 0.0, y: 0.0, z: 0.0, w: 1.0}}
    id: a
    type: {key: '', db: ''}
    primitives:
    - {type: 2, dimensions: [0.1, 0.0, 0.0], polygon: {points: []}}
    primitive_poses:
    - {position: {x: 0.0, y: 0.0, z: 0.0}, orientation: {x: 0.0, y: 0.0, z: 0.0, w: 1.0}}
    meshes: []
    planes: []
    operation: "\0"
  octomap:
    header: {frame_id: ''}
    origin: {position: {x: 0.0, y: 0.0, z: 0.0}, orientation: {x: 0.0, y: 0.0, z: 0.0, w: 1.0}}
    octomap: {binary: false, id: '', resolution: 0.0, data: []}
is_diff: false
---
"""
MOVED = """world: {collision_objects: [{id: a, pose: {position: [2, 0, 0]},
  operation: !!binary Aw==}]}
is_diff: true
---
"""
CALLED = """requester: making request: moveit_msgs.srv.GetPlanningScene_Request()

response:
moveit_msgs.srv.GetPlanningScene_Response(scene=moveit_msgs.msg.PlanningScene(name='',
world=moveit_msgs.msg.PlanningSceneWorld(collision_objects=[moveit_msgs.msg.CollisionObject(id='a',
pose=geometry_msgs.msg.Pose(position=geometry_msgs.msg.Point(x=-3.0, y=0.0, z=0.0)), primitives=[
shape_msgs.msg.SolidPrimitive(type=2, dimensions=array('d', [0.1]))], operation=b'\\x00')]),
is_diff=False))
"""


@pytest.mark.parametrize(("text", "x"), [(ECHOED, 1), (ECHOED + MOVED, 2), (CALLED, -3)])
def test_messages_as_ros_prints_them(file, text, x):
    assert planning.load_scene(file("a.txt", text)).spheres[:, :4].tolist() == [[x, 0, 0, 0.1]]


def test_a_request_within_an_actions_goal(arm, file):
    goal = {"request": json.loads(crane.request(SWING[0], {"pan": 2})), "planning_options": {}}
    ends = planning.load_request(file("a.yaml", json.dumps(goal) + "\n---\n"), arm)
    assert np.array(ends).tolist() == [[-1, 0], [2, 0]]
    goal["planning_options"] = {"planning_scene_diff": json.loads(crane.scene(crate()))}
    with pytest.raises(ValueError, match="planning_scene_diff cannot be read"):
        planning.load_request(file("a.yaml", json.dumps(goal)), arm)
