"""Which of a model's joints can move, which follow others, and which do move."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from dispertio_jax._core import Numbers, Values
from dispertio_jax.planning._robots._arms import checked_range

from ._posed import Posed
from ._servos import Coupling, servo_ranges


class Joints:
    """`frozen` says of each joint that we cannot model why it is held still."""

    def __init__(self, posed: Posed) -> None:
        self._posed, self.names = posed, posed.names("joint")
        self.kinds = [posed.kind("mjtJoint", kind) for kind in posed.model.jnt_type]
        self.frozen = {
            joint: f"it is a {kind} joint"
            for joint, kind in enumerate(self.kinds)
            if kind not in ("hinge", "slide")
        }
        self._follows: dict[int, Coupling] = {}
        self._bounds: list[tuple[int, Values]] = []  # beside the joints' own ranges
        self._linked = [{joint} for joint in range(len(self.names))]  # the group of each
        if not posed.is_disabled("constraint", "equality"):
            for equality in np.flatnonzero(posed.data.eq_active).tolist():
                self._add_equality(equality)
        self._has_limits = not posed.is_disabled("constraint", "limit")
        for tendon in np.flatnonzero(posed.model.tendon_limited * self._has_limits).tolist():
            self._freeze(
                self.on_tendon(tendon), f"the range of {posed.names('tendon')[tendon]} binds it"
            )
        for group in (own for joint, own in enumerate(self._linked) if joint == min(own)):
            if causes := [self.frozen[joint] for joint in sorted(group) if joint in self.frozen]:
                self._freeze(group, causes[0])

    def _freeze(self, joints: Collection[int], cause: str) -> None:
        self.frozen = dict.fromkeys(joints, cause) | self.frozen

    def _add_equality(self, equality: int) -> None:
        posed, model = self._posed, self._posed.model
        name, kind = posed.names("equality")[equality], posed.kind("mjtEq", model.eq_type[equality])
        ends = int(model.eq_obj1id[equality]), int(model.eq_obj2id[equality])
        if kind in ("connect", "weld"):
            is_of_sites = posed.kind("mjtObj", model.eq_objtype[equality]) == "site"
            first, second = map(
                posed.joints_above, model.site_bodyid[list(ends)] if is_of_sites else ends
            )
            self._freeze({*first} ^ {*second}, f"it is in a chain that {name} closes")
        elif kind == "tendon":
            bound = [joint for tendon in ends if tendon >= 0 for joint in self.on_tendon(tendon)]
            self._freeze(bound, f"{name} binds it by a tendon")
        elif kind == "joint":
            self._couple(name, *ends, model.eq_data[equality, :5])

    def _couple(self, name: str, follower: int, leader: int, polynomial: np.ndarray) -> None:
        if leader < 0:
            self._freeze([follower], f"{name} fixes it")
        elif polynomial[2:].any():
            self._freeze([follower, leader], f"{name} couples it by a curve")
        elif follower in self._follows or leader in self._linked[follower]:
            self._freeze([follower, leader], f"{name} couples it a second time")
        else:
            own, other = self._posed.model.qpos0[self._posed.model.jnt_qposadr[[follower, leader]]]
            shift, ratio = polynomial[:2].tolist()
            self._follows[follower] = Coupling(leader, ratio, own + shift - ratio * other)
            group = self._linked[follower] | self._linked[leader]
            self._linked = [group if own <= group else own for own in self._linked]

    def on_tendon(self, tendon: int) -> list[int]:
        """Those that can change its length."""
        posed, model = self._posed, self._posed.model
        wraps = model.tendon_adr[tendon] + np.arange(model.tendon_num[tendon])
        joints, bodies = [], []
        for kind, thing in zip(model.wrap_type[wraps], model.wrap_objid[wraps], strict=True):
            if (name := posed.kind("mjtWrap", kind)) == "joint":
                joints.append(int(thing))
            elif name != "pulley":
                bodies.append((model.site_bodyid if name == "site" else model.geom_bodyid)[thing])
        above = [set(posed.joints_above(body)) for body in bodies] or [set()]
        return joints + sorted(set.union(*above) - set.intersection(*above))

    def coupling(self, joint: int) -> Coupling:
        """To the joint that it follows in the end, which may be itself."""
        if joint not in self._follows:
            return Coupling(joint, 1.0, 0.0)
        leader, ratio, offset = self._follows[joint]
        last = self.coupling(leader)
        return Coupling(last.leader, ratio * last.ratio, offset + ratio * last.offset)

    def together(self, joint: int) -> set[int]:
        """All that are coupled to it, and itself."""
        return set(self._linked[joint])

    def limits(self, leader: int) -> tuple[float, float]:
        """Within which its followers keep theirs too."""
        model, lower, upper = self._posed.model, -math.inf, math.inf
        limited = np.flatnonzero(model.jnt_limited * self._has_limits).tolist()
        for joint, ends in [*((x, model.jnt_range[x]) for x in limited), *self._bounds]:
            last, ratio, offset = self.coupling(joint)
            if last == leader and ratio:
                low, high = sorted((end - offset) / ratio for end in ends)
                lower, upper = max(lower, low), min(upper, high)
        if lower > upper:
            raise ValueError(
                f"the ranges of {self.names[leader]}, its followers and its servos do not meet"
            )
        return lower, upper

    def number(self, name: str) -> int:
        """Of a joint that the user sets."""
        if name not in self.names:
            raise ValueError(f"{name!r} is none of the joints: {', '.join(self.names)}")
        if (joint := self.names.index(name)) in self.frozen:
            raise ValueError(
                f"{name} cannot be set, since {self.frozen[joint]}; leave it out, "
                "and it stays as the data has it"
            )
        if not self.coupling(joint).ratio:
            raise ValueError(f"{name} cannot be set, since it follows another by a factor of 0")
        return joint

    def _lead_with(self, joint: int) -> None:
        """Turn the couplings of its group round, so that the others follow it."""
        _, ratio, offset = self.coupling(joint)
        others = {other: self.coupling(other) for other in self.together(joint) - {joint}}
        self._follows.pop(joint, None)
        for other, own in others.items():
            factor = own.ratio / ratio
            self._follows[other] = Coupling(joint, factor, own.offset - factor * offset)

    def moving(
        self, chosen: Sequence[str] | None, held: Collection[str], bounds: Mapping[str, Numbers]
    ) -> list[int]:
        """Return those that move. From now on, their limits are within their bounds and servos'."""
        for name in chosen or ():
            self._lead_with(self.number(name))
        still = {self.coupling(self.number(name)).leader for name in held}
        joints = self._by_default(still) if chosen is None else list(map(self.number, chosen))
        if followers := [joint for joint in joints if joint in self._follows]:
            first, leader = (self.names[x] for x in (followers[0], self.coupling(followers[0])[0]))
            raise ValueError(f"{first} and {leader} are coupled; choose one of them")
        self._bounds = [(self.number(x), checked_range(x, ends)) for x, ends in bounds.items()]
        self._bounds += [
            one for one in servo_ranges(self._posed, self.coupling) if one[0] in joints
        ]
        for joint in joints:
            if self.kinds[joint] == "slide" and not np.isfinite(self.limits(joint)).all():
                name = self.names[joint]
                raise ValueError(
                    f"the slide {name} has no range; hold it, or give it one with "
                    f"bounds={{{name!r}: (lower, upper)}} (--bounds {name}=LOWER:UPPER)"
                )
        return joints

    def _by_default(self, held: Collection[int]) -> list[int]:
        """Those with an actuator; or if none has one, all but those of loose objects."""
        posed, model = self._posed, self._posed.model
        able = [
            joint
            for joint in range(len(self.names))
            if joint not in self.frozen and joint not in self._follows and joint not in held
        ]
        if not able:
            causes = (
                f"; {self.names[joint]}: {cause}" for joint, cause in sorted(self.frozen.items())
            )
            raise ValueError(f"no joint can move{''.join(causes)}")
        driven = set()
        for kind, (thing, _) in zip(model.actuator_trntype, model.actuator_trnid, strict=True):
            if (name := posed.kind("mjtTrn", kind)) in ("joint", "jointinparent"):
                driven.add(int(thing))
            elif name == "tendon":
                driven.update(self.on_tendon(thing))
        roots = model.body_rootid[model.jnt_bodyid]
        is_loose = np.isin(roots, roots[np.array(self.kinds) == "free"])
        actuated = [joint for joint in able if self.together(joint) & driven]
        return actuated or [joint for joint in able if not is_loose[joint]] or able
