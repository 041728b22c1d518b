"""Where a model's position servos can drive their joints. MuJoCo clamps what they are asked."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ._posed import Posed


class Coupling(NamedTuple):
    """A joint or a tendon, whose position is the leader's times a ratio, and an offset more."""

    leader: int
    ratio: float
    offset: float


def servo_ranges(
    posed: Posed, coupling: Callable[[int], Coupling]
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield a leading joint with the two outermost positions that a servo can hold it at."""
    model = posed.model
    for actuator in range(len(model.actuator_trntype)):
        gain, (bias, spring) = (
            model.actuator_gainprm[actuator, 0],
            model.actuator_biasprm[actuator, :2],
        )
        is_a_servo = (
            posed.kind("mjtGain", model.actuator_gaintype[actuator]) == "fixed"
            and posed.kind("mjtBias", model.actuator_biastype[actuator]) == "affine"
            and gain
            and spring < 0
            and not is_switched_off(posed, actuator)
        )
        if is_a_servo and (driven := transmission(posed, actuator, coupling)):
            for commands in _clamps(posed, actuator):
                lengths = -(gain * commands + bias) / spring / model.actuator_gear[actuator, 0]
                yield driven.leader, (lengths - driven.offset) / driven.ratio


def is_switched_off(posed: Posed, actuator: int) -> bool:
    model = posed.model
    return bool(model.opt.disableactuator >> max(int(model.actuator_group[actuator]), 0) & 1)


def _clamps(posed: Posed, actuator: int) -> Iterator[np.ndarray]:
    model = posed.model
    dynamics = posed.kind("mjtDyn", model.actuator_dyntype[actuator])
    is_clamped = model.actuator_ctrllimited[actuator] and not posed.is_disabled("clampctrl")
    if is_clamped and dynamics in ("none", "filter", "filterexact"):
        yield model.actuator_ctrlrange[actuator]
    if model.actuator_actlimited[actuator]:
        yield model.actuator_actrange[actuator]


def transmission(
    posed: Posed, actuator: int, coupling: Callable[[int], Coupling]
) -> Coupling | None:
    """Return how the joint or the tendon that it drives follows one joint, if it does."""
    model, thing = posed.model, int(posed.model.actuator_trnid[actuator, 0])
    kind = posed.kind("mjtTrn", model.actuator_trntype[actuator])
    if kind in ("joint", "jointinparent"):
        parts = [(coupling(thing), 1.0)]
    elif kind == "tendon":
        wraps = model.tendon_adr[thing] + np.arange(model.tendon_num[thing])
        if any(posed.kind("mjtWrap", model.wrap_type[wrap]) != "joint" for wrap in wraps):
            return None
        parts = [(coupling(int(model.wrap_objid[wrap])), model.wrap_prm[wrap]) for wrap in wraps]
    else:
        return None
    ratio, offset = sum(weight * np.array(own[1:]) for own, weight in parts)  # type: ignore[misc]
    is_single = len({own.leader for own, _ in parts}) == 1
    is_driven = ratio and model.actuator_gear[actuator, 0]
    return Coupling(parts[0][0].leader, ratio, offset) if is_single and is_driven else None
