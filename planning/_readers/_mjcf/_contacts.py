"""MuJoCo's rules for which geoms make a contact, and from how far apart."""

import math
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from dispertio_jax._core import HostStates

from ._posed import Posed

_MOST_STEPS = 20_000
_LEAST_GAP = 2e-5  # metres; MuJoCo measures no finer


class Rules:
    """Two geoms make a contact within the sum of their `margins`, unless a pair has its own."""

    def __init__(self, posed: Posed) -> None:
        self._posed, model = posed, posed.model
        if np.any(model.flex_contype | model.flex_conaffinity):
            raise ValueError(
                "a flex cannot be read; set its contype and conaffinity to 0, or make it rigid"
            )
        is_overridden = model.opt.enableflags & int(posed.mujoco.mjtEnableBit.mjENBL_OVERRIDE)
        own, of_pairs = model.geom_margin, model.pair_margin
        if is_overridden:
            own, of_pairs = 0 * own + model.opt.o_margin / 2, 0 * of_pairs + model.opt.o_margin
        self.margins = own + model.geom_gap
        ends = zip(model.pair_geom1.tolist(), model.pair_geom2.tolist(), strict=True)
        self.pairs: dict[frozenset[int], float] = {}
        for pair, margin in zip(map(frozenset, ends), of_pairs + model.pair_gap, strict=True):
            self.pairs[pair] = max(margin, self.pairs.get(pair, 0))
        self._excluded = {frozenset(divmod(x, 2**16)) for x in model.exclude_signature.tolist()}
        self._filters_parents = not posed.is_disabled("filterparent")
        has_bits = (model.geom_contype | model.geom_conaffinity) != 0
        self.colliding = sorted({*np.flatnonzero(has_bits).tolist()}.union(*self.pairs))

    def kind_of(self, geom: int) -> Hashable:
        """Geoms of one body and one kind obey the same rules."""
        model = self._posed.model
        pairs = frozenset((pair - {geom}, x) for pair, x in self.pairs.items() if geom in pair)
        return model.geom_contype[geom], model.geom_conaffinity[geom], self.margins[geom], pairs

    def reach(self, first: int, second: int) -> float:
        """The distance within which they make a contact; minus infinity if they never do."""
        if (pair := frozenset((first, second))) in self.pairs:
            return self.pairs[pair]
        model, geoms = self._posed.model, [first, second]
        bodies = model.geom_bodyid[geoms]
        welds = model.body_weldid[bodies]
        parents = model.body_weldid[model.body_parentid[welds]]
        is_spared = (
            not (model.geom_contype[geoms] & model.geom_conaffinity[geoms[::-1]]).any()
            or welds[0] == welds[1]
            or (self._filters_parents and welds.all() and (parents == welds[::-1]).any())
            or frozenset(bodies.tolist()) in self._excluded
        )
        return -math.inf if is_spared else float(self.margins[geoms].sum())

    def gap(self, posed: Posed, pairs: Iterable[tuple[int, int]], most: float) -> float:
        """How far the nearest pair is from a contact, by MuJoCo's own measure; up to `most`."""
        reaches = ((pair, self.reach(*pair)) for pair in pairs)
        gaps = (
            posed.mujoco.mj_geomDistance(posed.model, posed.data, *pair, reach + most, None) - reach
            for pair, reach in reaches
            if reach > -math.inf
        )
        return min(gaps, default=most)

    def ever_touch(self, pairs: Sequence[tuple[int, int]], all_qpos: HostStates) -> bool:
        posed = self._posed.scratch()
        for qpos in all_qpos:
            posed.move(qpos)
            if self.gap(posed, pairs, 0.01) <= 0:
                return True
        return False

    def stay_apart(self, geom: int, other: int, joint: int, lower: float, upper: float) -> bool:
        """Proved, for a geom that one joint moves past another. No step outruns their gap."""
        posed, model = self._posed.scratch(), self._posed.model
        qpos, address, lever = posed.data.qpos.copy(), model.jnt_qposadr[joint], 1.0
        if posed.kind("mjtJoint", model.jnt_type[joint]) == "hinge":
            offset = posed.data.geom_xpos[geom] - posed.data.xanchor[joint]
            lever = (
                float(np.linalg.norm(np.cross(offset, posed.data.xaxis[joint])))
                + model.geom_rbound[geom]
            )
        qpos[address] = lower
        for _ in range(_MOST_STEPS):
            posed.move(qpos)
            if (gap := self.gap(posed, [(geom, other)], 0.1) - _LEAST_GAP) <= 0:
                return False
            qpos[address] += gap / lever
            if qpos[address] > upper:
                return True
        return False
