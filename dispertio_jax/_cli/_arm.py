"""From flags to an arm and its query."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from dispertio_jax import planning
from dispertio_jax._core import HostState
from dispertio_jax.planning._arms import OVERSHOOT
from dispertio_jax.planning._readers import finite_number, free_joints, read_request


def arm_from(options: Namespace) -> planning.Arm:
    """A request says which joints move, where the others stay, and where the base is."""
    if bool(options.request) == bool(options.start and options.goal) or (
        options.request and (options.start or options.goal)
    ):
        raise ValueError("give either --request, or both --start and --goal")
    hold = {name: finite_number("--hold", text) for name, text in options.hold}
    joints, base = options.joints, options.base or (0, 0, 0)
    if options.request:
        request, free = read_request(options.request), free_joints(options.urdf)
        joints = joints or [name for name in free if name in request.goals[0] and name not in hold]
        if not joints:
            raise ValueError(f"{options.request}: its goal names no joint of this arm")
        # A measured position may lie just beyond a limit.
        rest = (name for name in free if name in request.start and name not in joints)
        hold = {name: float(np.clip(request.start[name], *free[name])) for name in rest} | hold
        base = options.base or request.base
    return planning.load_urdf(
        options.urdf,
        options.srdf,
        joints=joints,
        hold=hold,
        base=base,
        mounted=options.mounted,
        overshoot=options.overshoot or OVERSHOOT,
        packages=dict(options.package),
    )


def arm_query(options: Namespace, arm: planning.Arm) -> tuple[HostState, list[planning.Goal]]:
    if options.request:
        start, goals = planning.load_request(options.request, arm)
        return start, [planning.Goal(goal) for goal in np.atleast_2d(goals)]
    for flag, values in (("--start", options.start), ("--goal", options.goal)):
        if len(values) != len(arm.joint_names):
            raise ValueError(
                f"{flag} has {len(values)} numbers, but these {len(arm.joint_names)} joints move: "
                f"{', '.join(arm.joint_names)}"
            )
    return np.array(options.start), [planning.Goal(options.goal)]


def arm_lines(options: Namespace, arm: planning.Arm) -> Iterator[str]:
    yield repr(arm)
    if not options.srdf:
        pairs = ", ".join(f"{first} and {second}" for first, second in arm.may_touch)
        yield f"with no --srdf, these links may touch: {pairs or 'none'}"
