"""From flags to a planner: `find_path`, unless some flag asks for a roadmap."""

import functools
import pickle
from argparse import Namespace
from collections.abc import Callable, Sequence

from dispertio_jax import planning, systems
from dispertio_jax._bounds import dispersion
from dispertio_jax._core import (
    HostState,
    current_device,
    fingerprint,
    key_for_this_code,
    read_entry,
    working_dtype,
    write_entry,
)
from dispertio_jax._sampling import SampleSet, dispertio, halton, lattice, optimize
from dispertio_jax._storage import load
from dispertio_jax.planning._plans import Goals

from ._limits import limits_from
from ._problem import costs_from

_MOST_SAMPLES = 10**7
ROADMAP_FLAGS = (
    *("count", "sampler", "resolution", "samples"),
    *("radius", "certify", "plain_query", "graphml"),
)


class ChosenPlanner:
    def __init__(
        self,
        options: Namespace,
        system: systems.System,
        world: planning.World,
        robot: planning.Robot,
    ) -> None:
        self._options, self.system, self.world, self.robot = options, system, world, robot
        self.costs, self.limits = costs_from(options), limits_from(options, system, robot)
        if getattr(options, "plain_query", False) and self.costs != planning.Costs():
            raise ValueError("--plain-query goes by length alone, so it takes no costs")
        if getattr(options, "plain_query", False) and options.time_limit is not None:
            raise ValueError("--plain-query makes no search that --time-limit could end")

    @functools.cached_property
    def roadmap(self) -> planning.Roadmap | None:
        options, system = self._options, self.system
        given = (getattr(options, flag, None) for flag in ROADMAP_FLAGS)
        if all(value is None or value is False for value in given):
            return None
        if options.escape:
            raise ValueError(
                "--escape plans with no roadmap, so it takes none of a roadmap's flags"
            )
        if getattr(options, "via", None):
            raise ValueError("--via plans with no roadmap, so it takes none of a roadmap's flags")
        samples, bound = samples_from(options, system), None
        if options.certify and system.symmetric:
            rtol = 0.15 if system.turning_length else 0.01
            bound = dispersion(system, samples, rtol=rtol, progress=True)
        rule = {"radius": options.radius, "margin": options.margin, "certify": bound}
        return planning.prm_star(
            system, samples, self.world, robot=self.robot, progress=True, **rule
        )

    def answer(self, start: HostState, goal: Goals, through: Sequence[Goals] = ()) -> planning.Plan:
        options, costs = self._options, self.costs
        budget = {} if options.budget is None else {"budget": options.budget}
        budget["time_limit"] = options.time_limit
        if self.roadmap is None:
            return planning.find_path(
                self.system,
                self.world,
                start,
                goal,
                self.robot,
                costs,
                margin=options.margin,
                through=through,
                escape=options.escape or 0.0,
                progress=not getattr(options, "scenarios", None),
                **budget,
            )
        if options.plain_query:
            return planning.query(self.roadmap, start, goal)
        return planning.solve(self.roadmap, start, goal, costs=costs, **budget)


def samples_from(options: Namespace, system: systems.System) -> SampleSet:
    if getattr(options, "samples", None):
        if options.sampler or options.resolution or options.count is not None:
            raise ValueError("--samples cannot be combined with --sampler, --count or --resolution")
        return load(options.samples, system)
    name = options.sampler or ("dispertio" if options.resolution else "optimize")
    n = options.count if options.count is not None else 5000 if system.dim > 2 else 2000
    if not 1 <= n <= _MOST_SAMPLES:
        raise ValueError(f"--count must be from 1 to {_MOST_SAMPLES:,}, got {n:,}")
    if options.resolution and name != "dispertio":
        raise ValueError("--resolution applies only to --sampler dispertio")
    if name == "lattice" and isinstance(system, systems.DoubleIntegrator):
        raise ValueError("--sampler lattice has none for a --double-integrator; use optimize")
    cells = options.resolution and (
        options.resolution[0] if len(options.resolution) == 1 else options.resolution
    )
    makers = {
        "optimize": lambda: optimize(system, n, progress=True),
        "dispertio": lambda: dispertio(system, n, resolution=cells, progress=True),
        "halton": lambda: halton(system, n),
        "lattice": lambda: lattice(system, n),
    }
    return _kept(makers[name], (system, name, n, cells))


def _kept(make: Callable[[], SampleSet], recipe: object) -> SampleSet:
    """The recipe must hold all that shapes the samples, apart from code, precision and platform."""
    key = key_for_this_code(fingerprint(recipe), working_dtype(), current_device().platform)
    if (data := read_entry("samples", key)) is not None:
        return pickle.loads(data)
    write_entry("samples", key, pickle.dumps(samples := make()))
    return samples
