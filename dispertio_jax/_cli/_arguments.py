"""The command line's flags and help."""

import argparse
import functools
import math
import re
from typing import Any, NoReturn

from dispertio_jax._core import Budget

_LARGEST = 1e15  # beyond this, float64 has no metres left
_EXIT_CODES = (
    "exit codes: 0 done, 1 no path, 2 bad input, 3 start or goal collides or is off the map"
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        # No abbreviations: a later flag could make one ambiguous.
        super().__init__(formatter_class=formatter, allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d|-inf$|-nan$")  # also -1e-3

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"must be a finite number, not {text!r}")
    if abs(value) > _LARGEST:
        raise argparse.ArgumentTypeError(f"must be within {_LARGEST:g} of zero, not {text}")
    return value


def _number_or_name(text: str) -> float | str:
    is_name = text[:1].isalpha() and text.lower() not in ("nan", "inf", "infinity")
    return text if is_name else _number(text)


def _positive(text: str) -> float:
    if (value := _number(text)) <= 0:
        raise argparse.ArgumentTypeError(f"must be positive, not {text}")
    if value < 1 / _LARGEST:
        raise argparse.ArgumentTypeError(f"must be at least {1 / _LARGEST:g}, not {text}")
    return value


def _positive_or_inf(text: str) -> float:
    return math.inf if text.lower() in ("inf", "infinity") else _positive(text)


def _not_negative(text: str) -> float:
    if (value := _number(text)) < 0:
        raise argparse.ArgumentTypeError(f"must be zero or positive, not {text}")
    return value


def _footprint(text: str) -> list[list[float]]:
    """As nav2 writes it."""
    pair = r"\[([^][,]+),([^][,]+)\]"
    plain = re.sub(r"""[\s"']""", "", text)
    if not re.fullmatch(rf"\[{pair}(,{pair})*,?\]", plain):
        raise argparse.ArgumentTypeError(f'must be like "[[x, y], [x, y], ...]", not {text!r:.60}')
    return [[_number(x), _number(y)] for x, y in re.findall(pair, plain)]


def _named(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not (name and value):
        raise argparse.ArgumentTypeError(f"must be NAME=VALUE, not {text!r}")
    return name, value


def _budget(text: str) -> Budget:
    """It is a count, or what a run with a time limit has printed, such as 20000:3712."""
    counts = tuple(map(_count, text.split(":")))
    return counts if len(counts) > 1 else counts[0]


def _count(text: str) -> int:
    if not re.fullmatch("[0-9]{1,18}", text):
        raise argparse.ArgumentTypeError(f"must be a whole number, 0 or more, not {text!r}")
    return int(text)


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="dispertio",
        description="Safe, deterministic motion planning, in metres and radians.",
        epilog=f"example:\n  dispertio demo --plot demo.png\n\n{_EXIT_CODES}",
    )
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str, example: str) -> argparse.ArgumentParser:
        epilog = f"example:\n  dispertio {name} {example}\n\n{_EXIT_CODES}"
        made = commands.add_parser(name, help=summary, description=summary, epilog=epilog)
        made.add_argument(
            "--no-cache", action="store_true", help="neither read nor write the cache"
        )
        return made

    demo = command("demo", "drive a car through a generated city, 200 metres wide", "--seed 3")
    demo.add_argument("--seed", type=_count, default=0, help="which city (default: 0)")
    _add_sampler(demo)
    _add_body(demo)
    _add_costs(demo)
    _add_planner(demo)
    _add_limits(demo, "by default those of a city car")
    _add_outputs(demo, picture="demo.png")

    plan = command(
        "plan",
        "plan a path on a map",
        "city.map --width 50 --turning-radius 5 --start 2 2 0 --goal 45 40 1.57 --plot plan.png\n"
        "  dispertio plan Case7.csv --reverse-cost 2 --cusp-cost 1 --path path.csv\n"
        "  dispertio plan office.yaml --robot-radius 0.15 --start -2 0 --goal 2 0.5 --json",
    )
    plan.add_argument(
        "map", help="a MovingAI .map, a ROS .yaml, an image, a .json of shapes or a TPCAP .csv"
    )
    _add_space(plan)
    _add_query(plan)
    _add_sampler(plan)
    plan.add_argument("--samples", metavar="FILE", help="use a set from `dispertio sample`")
    _add_body(plan)
    _add_costs(plan)
    _add_layers(plan)
    _add_planner(plan)
    _add_limits(plan, "with these the path is timed")
    _add_outputs(plan, picture=None)

    arm = command(
        "arm",
        "plan a path for an arm, from its URDF or MJCF",
        "panda.urdf --srdf panda.srdf --scene scene.yaml --request request.yaml --plot arm.png\n"
        "  dispertio arm arm.urdf --start 0 0 0 --goal 1 0.5 -1 --path path.csv\n"
        "  dispertio arm panda.urdf --srdf panda.srdf --group arm --start home --goal ready\n"
        "  dispertio arm scene.xml --start home --link pinch --goal-pose 0.4 0 0.3 --view a.html\n"
        "  dispertio arm arm.urdf --link tool --follow bead.csv --tool-speed 0.1 --acceleration 5",
    )
    _add_arm(arm)
    _add_walls(arm)
    _add_search(arm)
    _add_limits(arm, "any of these times the path, and replaces the files' own", of_an_arm=True)
    _add_outputs(arm, None, "the joints", "radians")
    _add_view(arm)

    body = command(
        "body",
        "move a rigid body through a scene, turning it as need be",
        "sofa.stl --scene stairs.stl --start 0 0 1 --goal 0 2 4 0 0 1 0 --view sofa.html\n"
        "  dispertio body tray.obj --map office.yaml --wall-height 2.5 --upright 0.1 \\\n"
        "    --start 0 0 1 --goal 6 2 1 --lower -9 -9 0.8 --upper 9 9 1.6 --path path.csv",
    )
    _add_free_body(body)
    _add_search(body)
    _add_outputs(body, None, "x, y, z and the quaternion")
    _add_view(body)

    sample = command(
        "sample",
        "make a sample set for a map or a box, and save it",
        "--width 50 --turning-radius 5 -n 5000 --output car.npz --ompl car.txt",
    )
    sample.add_argument("map", nargs="?", help="sample this map's free box, as `plan` would")
    _add_space(sample)
    sample.add_argument(
        "--height",
        type=_positive,
        help="with no map: the box's extent in y, in metres (default: width)",
    )
    _add_rates(sample.add_argument_group("limits of a double integrator"), "speed", "acceleration")
    _add_sampler(sample)
    sample.add_argument("-o", "--output", metavar="FILE", help="save it for `plan --samples`")
    sample.add_argument("--csv", metavar="FILE", help="export it as CSV, in metres and radians")
    sample.add_argument("--ompl", metavar="FILE", help="export it for OMPL's PrecomputedSequence")

    evaluate = command(
        "evaluate",
        "rerun the paper's experiments, with costs in metres; run again to resume",
        "--cities path/to/city/maps --output evaluation",
    )
    source = evaluate.add_mutually_exclusive_group(required=True)
    source.add_argument("--cities", metavar="FOLDER", help="MovingAI maps, each with its .scen")
    source.add_argument("--quick", action="store_true", help="a small run on generated maps")
    evaluate.add_argument(
        "-o", "--output", metavar="FOLDER", default="evaluation", help="default: evaluation"
    )
    evaluate.add_argument("--no-figures", action="store_true", help="make the tables only")
    return top


def _add_space(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("map").add_argument
    add(
        "--width",
        type=_positive,
        help="extent in x, in metres, of an image or .map (default: 1 a cell)",
    )
    add("--unknown", choices=("blocked", "free"), default="blocked", help="default: blocked")
    add("--ros", choices=("noetic", "humble", "jazzy"), help="read pixels as this version does")

    group = command.add_argument_group("steering (default: holonomic)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--turning-radius", type=_positive, metavar="R", help="a car, in metres")
    add("--track", type=_positive, help="a differential drive: metres between its wheels")
    add(
        "--double-integrator",
        action="store_true",
        help="a drone or a gantry: the quickest motion within --speed and --acceleration",
    )
    group.add_argument("--dubins", action="store_true", help="the car cannot reverse")


def _add_query(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("query").add_argument
    pose = functools.partial(add, type=_number, nargs="+", metavar="X")
    pose("--start", help="x and y in metres; then a heading, or a double integrator's two speeds")
    pose("--goal", help="the same; without a heading any will do, and without speeds it stops")
    pose("--or-goal", action="append", help="a further goal; the best is taken")
    pose("--via", action="append", help="a place or a pose to pass first; give several in order")
    slack = functools.partial(add, type=_not_negative, default=0.0)
    slack("--goal-tolerance", metavar="D", help="metres around the goal")
    slack("--heading-tolerance", metavar="A", help="radians either side of its heading")
    add("--either-way", action="store_true", help="the opposite heading will do too")
    _add_check(command)
    add("--scenarios", metavar="FILE", help="answer every row of a MovingAI .scen instead")
    add("--seed", type=_count, default=0, help="for the headings of scenarios (default: 0)")


def _add_check(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("your own path, in place of a query").add_argument
    add("--check", metavar="FILE", help="a CSV of states, which is checked and timed as it is")
    add("--max-deviation", type=_not_negative, metavar="D", help="of its timed motion from it")


def _add_sampler(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("samples (any of these plans on a roadmap)").add_argument
    add("-n", "--count", type=_count, metavar="N", help="default: 5000, or 2000 for x and y alone")
    add(
        "--sampler",
        choices=("optimize", "dispertio", "halton", "lattice"),
        help="default: optimize; dispertio is the paper's greedy",
    )
    add(
        "--resolution",
        type=_count,
        nargs="+",
        metavar="CELLS",
        help="an axis, for the paper's greedy",
    )


def _add_body(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("body, in metres (default: a point)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--robot-radius", type=_positive, metavar="R", help="a disc")
    add("--robot-size", type=_positive, nargs=2, metavar=("LENGTH", "WIDTH"), help="a rectangle")
    add("--footprint", type=_footprint, help='a polygon, as in nav2: "[[x, y], [x, y], ...]"')
    add = group.add_argument
    add("--robot-offset", type=_number, metavar="D", help="from the pose to a rectangle's centre")
    add("--padding", type=_not_negative, metavar="D", help="added all round a footprint")


def _add_costs(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("costs (default: the length)").add_argument
    add(
        "--reverse-cost",
        type=_positive_or_inf,
        metavar="F",
        help="multiplies the length in reverse; inf for forwards only",
    )
    add("--cusp-cost", type=_not_negative, metavar="D", help="metres for each change of gear")
    add("--spin-cost", type=_not_negative, metavar="D", help="metres for each stop to turn")
    add("--keep-away", type=_not_negative, metavar="D", help="metres to keep where there is room")


def _add_layers(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("nav2's filter masks").add_argument
    add("--cost-layer", metavar="FILE", help="the YAML of a graded or keep-out mask")
    add("--cost-penalty", type=_not_negative, metavar="F", help="of its dearest cells (default: 2)")
    add("--speed-layer", metavar="FILE", help="the YAML of a speed mask, for a vehicle")
    add("--speed-base", type=_number, metavar="B", help="a value v of it gives the limit B + M v")
    add("--speed-multiplier", type=_number, metavar="M", help="the same")
    add("--speed-percent", action="store_true", help="that is a percentage of --speed, not m/s")


def _add_arm(command: argparse.ArgumentParser) -> None:
    command.add_argument("urdf", metavar="robot", help="URDF, xacro, or MJCF with its own scene")
    add = command.add_argument_group("arm").add_argument
    add("--srdf", metavar="FILE", help="which links may touch (default: chosen, and printed)")
    add("--joints", nargs="+", metavar="NAME", help="those that move (default: the goal's, or all)")
    add("--group", metavar="NAME", help="or a group of the SRDF (default: the request's)")
    named = functools.partial(add, type=_named, action="append", default=[])
    named("--hold", metavar="NAME=X", help="keep a joint there (default: the request's, or 0)")
    named("--package", metavar="NAME=FOLDER", help="where a package:// path leads")
    named("--xacro", metavar="NAME=VALUE", help="an argument of the xacro file")
    named(
        "--bounds",
        metavar="NAME=LOWER:UPPER",
        help="a joint's range; a planar base needs its /x and /y",
    )
    add("--gltf-up", choices=("y", "z"), help="the axis that is up in glTF meshes")
    add("--may-touch", nargs=2, action="append", default=[], metavar="LINK", help="a further pair")
    add(
        "--base",
        type=_number,
        nargs="+",
        metavar="X",
        help="x y z, and perhaps a quaternion x y z w",
    )
    add("--mounted", action="store_true", help="links that never move may touch the scene")
    add("--overshoot", type=_positive, metavar="D", help="of spheres beyond meshes (default: 0.01)")
    add = command.add_argument_group("query").add_argument
    add("--scene", metavar="FILE", help="MoveIt's YAML (default: no obstacles)")
    add("--cloud", metavar="FILE", help="PLY or PCD points, less those on the arm at its start")
    add("--cloud-radius", type=_positive, metavar="D", help="of each point (default: 0.01)")
    add("--request", metavar="FILE", help="MoveIt's YAML, with start and goal")
    state = functools.partial(add, type=_number_or_name, nargs="+", metavar="Q")
    state(
        "--start",
        help="a value for each joint that moves, or a named state (default: the scene's)",
    )
    state("--goal", help="the same")
    state("--via", action="append", help="a state to pass first; give several in order")
    add("--keep-away", type=_not_negative, metavar="D", help="metres to keep where there is room")
    add = command.add_argument_group("hand").add_argument
    add("--link", metavar="NAME", help="the link that these flags speak of")
    add(
        "--goal-pose",
        type=_number,
        nargs="+",
        metavar="X",
        help="x y z, and perhaps a quaternion x y z w",
    )
    add("--goal-tolerance", type=_positive, metavar="D", help="of that position (default: 0.001)")
    add("--angle-tolerance", type=_positive, metavar="A", help="of that turn (default: 0.01)")
    add("--free-axis", type=_number, nargs=3, metavar="X", help="of the link; it may turn about it")
    add(
        "--upright",
        type=_number,
        nargs="*",
        metavar="X",
        help="[x y z] [angle]: keep that axis up (default: the link's most upright, 0.1)",
    )
    add("--follow", metavar="FILE", help="take it along a CSV of poses, within those tolerances")
    add("--blend", type=_not_negative, metavar="D", help="metres to round each corner of that by")
    add(
        "--payload",
        type=_number,
        nargs="+",
        metavar="X",
        help="kilograms at it, or at an x y z of it",
    )
    add(
        "--can-hold",
        type=_positive,
        nargs="?",
        const=0.9,
        metavar="SHARE",
        help="avoid states in which gravity takes more of a joint's torque (default: 0.9)",
    )
    _add_check(command)


def _add_view(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--view",
        nargs="?",
        const="",
        metavar="FILE",
        help="show it in a browser, or write an .html file",
    )


def _add_walls(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("a planar map as walls").add_argument
    add("--map", metavar="FILE", help="a ROS .yaml or a .json of shapes")
    add("--wall-height", type=_positive, metavar="D", help="in metres, from z = 0")


def _add_free_body(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "parts", help="a mesh, or MoveIt's YAML of solids, in the body's own frame"
    )
    add = command.add_argument_group("body and scene").add_argument
    numbers = functools.partial(add, type=_number, nargs="+", metavar="X")
    add("--scene", metavar="FILE", help="a mesh, or MoveIt's YAML (default: no obstacles)")
    add(
        "--hollow", action="store_true", help="what the scene's mesh encloses is free, as in a room"
    )
    add("--scale", type=_positive, metavar="F", help="of both meshes; 0.001 for millimetres")
    add("--gltf-up", choices=("y", "z"), help="the axis that is up in glTF meshes")
    add("--overshoot", type=_positive, metavar="D", help="of spheres beyond the body")
    add("--turn-cost", type=_positive, metavar="R", help="metres a radian (default: by its size)")
    numbers("--lower", nargs=3, help="the least x y z of its origin (default: round the scene)")
    numbers("--upper", nargs=3, help="the greatest")
    _add_walls(command)
    add = command.add_argument_group("query").add_argument
    numbers = functools.partial(add, type=_number, nargs="+", metavar="X")
    numbers("--start", help="x y z, and perhaps a quaternion x y z w")
    numbers("--goal", help="the same; without a quaternion it may end turned any way")
    numbers("--via", action="append", help="a place or a pose to pass first; give several in order")
    numbers("--upright", nargs="*", help="[x y z] [angle]: keep that axis up (default: z, 0.1)")
    add("--goal-tolerance", type=_not_negative, default=0.0, metavar="D", help="around the goal")
    add("--keep-away", type=_not_negative, metavar="D", help="metres to keep where there is room")
    _add_check(command)
    group = command.add_argument_group("limits, in metres, radians and seconds (all four time it)")
    limit = functools.partial(group.add_argument, type=_positive)
    limit("--speed", metavar="V", help="of its origin")
    limit("--acceleration", metavar="A", help="the same")
    limit("--turn-rate", metavar="W", help="about any axis")
    limit("--turn-acceleration", metavar="A", help="the same")
    limit("--dt", help="seconds between the rows of a timed path (default: 0.05)")
    limit("--duration", metavar="SECONDS", help="stretch the motion to this")


def _add_search(command: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = command.add_argument_group("planner")
    add = group.add_argument
    add(
        "--margin",
        type=_positive,
        help="metres of clearance that suffice (default: 1/4 cell; arm: 0.0005)",
    )
    add("--budget", type=_budget, help="samples to try (default: 20000, or on a roadmap 4000)")
    add("--time-limit", type=_positive, metavar="SECONDS", help="then take the best path so far")
    add("--escape", type=_positive, metavar="D", help="leave a contact this deep at the start")
    add("--verbose", action="store_true", help="say what each stage checked and gained")
    return group


def _add_planner(command: argparse.ArgumentParser) -> None:
    add = _add_search(command).add_argument
    add("--radius", type=_positive, help="join a roadmap within this distance (default: k nearest)")
    add("--certify", action="store_true", help="state what the plan proves")
    add("--plain-query", action="store_true", help="the paper's query: no repair, no shortcuts")
    add("--graphml", metavar="FILE", help="write the roadmap as GraphML")


def _add_rates(group: argparse._ArgumentGroup, *names: str) -> None:
    for name in names:
        group.add_argument(
            f"--{name}",
            type=_positive,
            nargs="+",
            metavar="V" if name == "speed" else name[0].upper(),
            help="one for all axes, or one for each",
        )


def _add_limits(command: argparse.ArgumentParser, title: str, of_an_arm: bool = False) -> None:
    group = command.add_argument_group(f"limits, in metres, radians and seconds ({title})")
    add = group.add_argument
    _add_rates(group, "speed", "acceleration", "jerk")
    add("--dt", type=_positive, help="seconds between the rows of a timed path (default: 0.05)")
    add("--duration", type=_positive, metavar="SECONDS", help="stretch the motion to this")
    if of_an_arm:
        add("--tool-speed", type=_positive, metavar="V", help="of the --link, in metres a second")
        add(
            "--torque",
            type=_positive,
            nargs="*",
            metavar="T",
            help="one for all joints, or one for each (default: the files' efforts)",
        )
        add("--limits", metavar="FILE", help="MoveIt's joint_limits.yaml")
        return
    limit = functools.partial(add, type=_positive)
    limit("--reverse-speed", metavar="V", help="default: the speed")
    limit("--sideways-acceleration", metavar="A", help="in bends")
    limit("--turn-rate", metavar="W", help="of the heading; a differential drive needs it")
    limit("--turn-acceleration", metavar="A", help="the same")
    limit("--wheelbase", metavar="L", help="of a car, for its steering angle")
    limit("--steering-rate", metavar="W", help="of that angle")


def _add_outputs(
    command: argparse.ArgumentParser,
    picture: str | None,
    columns: str = "x, y, heading and direction",
    unit: str = "metres",
) -> None:
    add = command.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print status, cost and waypoints as JSON")
    add(
        "--plot",
        metavar="FILE",
        default=picture,
        help=f"draw it (default: {picture or 'no picture'})",
    )
    add("--path", metavar="FILE", help=f"write {columns} to a .csv or .json file")
    add("--step", type=_positive, default=0.1, help=f"{unit} between those rows (default: 0.1)")
    add("--message", metavar="FILE", help="write it as a ROS 2 message, to a .yaml or .json file")
    add("--details", action="store_true", help="add arc length and curvature to those rows")
