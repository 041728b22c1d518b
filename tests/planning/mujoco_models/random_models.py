"""Seeded models with every kind of joint, geom and rule of contact; and MuJoCo's verdicts."""

import itertools

import numpy as np
from support import oracle

mujoco = oracle("mujoco")
_SIZES = {"sphere": 1, "capsule": 2, "ellipsoid": 3, "cylinder": 2, "box": 3, "mesh": 0}


def random_model(seed):
    """The first that has a contact in some of its states, but not in most."""
    random = np.random.RandomState(seed)
    while True:
        data, touches = mujoco.MjData(model := _drawn(random)), []
        for _ in range(100):
            ranges = np.where(model.jnt_limited[:5, None], model.jnt_range[:5], (-3, 3))
            data.qpos[:5] = random.uniform(*ranges.T)
            touches.append(_has_contact(model, data, "j0"))
        if 0.2 < np.mean(touches) < 0.6:
            return model


def _has_contact(model, data, joint):
    """Of a geom that moves, in the tree that has this joint."""
    mujoco.mj_kinematics(model, data)
    mujoco.mj_collision(model, data)
    root = model.body_rootid[model.joint(joint).bodyid[0]]
    moves = ((model.body_rootid == root) & (model.body_weldid > 0))[model.geom_bodyid]
    return moves[data.contact.geom].any()


def _drawn(random):
    names = itertools.count()

    def numbers(low, high, count):
        return " ".join(f"{x:.4f}" for x in random.uniform(low, high, count))

    def pose(centre, reach):
        place = numbers(np.subtract(centre, reach), np.add(centre, reach), 3)
        return f'pos="{place}" quat="{numbers(-1, 1, 4)}"'

    def geom(place, size):
        kind = random.choice(list(_SIZES))
        shape = f'size="{numbers(size / 2, size, _SIZES[kind])}"' if _SIZES[kind] else 'mesh="rock"'
        rule = random.choice(
            ["", "", 'contype="2" conaffinity="2"', 'contype="0"', 'margin=".03" gap=".01"']
        )
        return f'<geom name="g{next(names)}" type="{kind}" {shape} {place} {rule}/>'

    def joint(name):
        if random.rand() < 0.25:
            kind = f'type="slide" range="-.1 .2" ref="{numbers(-0.1, 0.1, 1)}"'
        else:
            kind = f'ref="{numbers(-1, 1, 1)}" ' + random.choice(
                ['range="-2.5 2"', 'range="-2 3"', ""]
            )
        axis, anchor = numbers(-1, 1, 3), numbers(-0.04, 0.04, 3)
        return f'<joint name="{name}" {kind} axis="{axis}" pos="{anchor}"/>'

    def chain(depth):
        if depth == 5:
            return f'<site name="tip" {pose((0, 0, 0.1), 0.02)}/>'
        joints = {1: joint("j1") + joint("k1"), 3: ""}.get(depth, joint(f"j{depth}"))
        geoms = geom(pose(0, 0.02), 0.05) + geom(pose((0, 0, 0.08), 0.02), 0.04)
        content = joints + geoms + chain(depth + 1)
        return f'<body name="b{depth}" {pose((0, 0, 0.2), 0.03)}>{content}</body>'

    robot = chain(0)
    obstacles = "".join(geom(pose((0, 0, 0.5), 0.5), 0.12) for _ in range(8))
    return mujoco.MjModel.from_xml_string(f"""
    <mujoco><compiler angle="radian"/>
      <asset>
        <mesh name="rock" vertex="{numbers(-0.05, 0.05, 36)}"/>
        <hfield name="hills" nrow="5" ncol="7" size=".8 .6 .25 .1" elevation="{numbers(0, 1, 35)}"/>
      </asset>
      <worldbody>
        <geom type="plane" size="1 1 1" pos="0 0 -.1" euler=".1 0 0"/>
        <geom type="hfield" hfield="hills" pos="0 0 -.1"/>
        <body name="stand" pos="0 0 .3" euler="0 .2 0">{robot}</body>
        {obstacles}
        <body name="loose" {pose((0.3, 0.3, 0.6), 0.1)}><freejoint/>{geom("", 0.1)}</body>
        <body name="marker" mocap="true" {pose((-0.3, 0.3, 0.6), 0.1)}>{geom("", 0.1)}</body>
      </worldbody>
      <equality>
        <joint joint1="k1" joint2="j2" polycoef=".05 {random.choice([-1, 0.5])} 0 0 0"/>
      </equality>
      <contact>
        <exclude body1="b0" body2="b4"/>
        <pair geom1="g{random.randint(10)}" geom2="g{random.randint(10, 18)}" margin=".06"/>
        <pair geom1="g1" geom2="g8" margin=".02"/>
      </contact>
    </mujoco>""")


def contacts(model, arm, states, qpos=None):
    """For each state, whether MuJoCo has a contact of a geom that the arm moves."""
    data, found = mujoco.MjData(model), []
    for state in states:
        data.qpos[:] = arm.to_qpos(state, qpos)
        found.append(_has_contact(model, data, arm.joint_names[0]))
    return np.array(found)
