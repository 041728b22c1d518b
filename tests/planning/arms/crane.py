"""A small crane, MoveIt's files for it, and its gaps by plain geometry."""

import json

import numpy as np

LIMIT = '<limit lower="{}" upper="{}" effort="1" velocity="1"/>'


def balls(*xs, radius=0.04):
    shape = f'<geometry><sphere radius="{radius}"/></geometry>'
    return "".join(f'<collision><origin xyz="{x} 0 0"/>{shape}</collision>' for x in xs)


def urdf(stand=0.0, pan="revolute", tilt=""):
    """A lift of 0.5 m, a pan about z, and a tilt about y with a boom of 0.6 m along x."""
    return f"""<robot name="crane">
  <link name="world"/><link name="base_link"/><link name="slide"/><link name="head"/>
  <link name="boom">{balls(0.3, 0.36, 0.42, 0.48, 0.54, 0.6)}</link>
  <joint name="bolt" type="fixed"><parent link="world"/><child link="base_link"/>
    <origin xyz="0 0 {stand}"/></joint>
  <joint name="lift" type="prismatic"><parent link="base_link"/><child link="slide"/>
    <axis xyz="0 0 1"/>{LIMIT.format(0, 0.5)}</joint>
  <joint name="pan" type="{pan}"><parent link="slide"/><child link="head"/>
    <axis xyz="0 0 1"/>{LIMIT.format(-3.14159, 3.14159)}</joint>
  <joint name="tilt" type="revolute"><parent link="head"/><child link="boom"/>
    <axis xyz="0 1 0"/>{LIMIT.format(-1.2, 1.2)}{tilt}</joint>
</robot>"""


def crate(z=0.0, frame="world", x=0.5, name="crate", side=0.2, **more):
    return {
        "id": name,
        "header": {"frame_id": frame},
        "primitives": [{"type": 1, "dimensions": [side] * 3}],
        "primitive_poses": [{"position": [x, 0, z], "orientation": [0, 0, 0, 1]}],
    } | more


def state(joints, **more):
    return {"joint_state": {"name": list(joints), "position": list(joints.values())}} | more


def scene(*objects, **more):
    return json.dumps({"world": {"collision_objects": objects}} | more)


def request(start, goal, **more):
    wanted = [{"joint_name": name, "position": value} for name, value in goal.items()]
    start = start if "joint_state" in start else state(start)
    return json.dumps(
        {"start_state": start, "goal_constraints": [{"joint_constraints": wanted}]} | more
    )


def least_gap(rows, height, centre, along=(0.3, 0.36, 0.42, 0.48, 0.54, 0.6), radius=0.04):
    """From balls on the boom to a crate, on straight lines between rows of (pan, tilt)."""
    rows = np.array(rows, float)
    pan, tilt = np.linspace(rows[:-1], rows[1:], 300).reshape(-1, 2).T
    ray = np.stack([np.cos(pan) * np.cos(tilt), np.sin(pan) * np.cos(tilt), -np.sin(tilt)], 1)
    out = abs(ray[:, None] * np.array(along)[:, None] + (0, 0, height) - centre) - 0.1
    return (np.linalg.norm(out.clip(0), axis=2) + np.minimum(out.max(2), 0)).min() - radius
