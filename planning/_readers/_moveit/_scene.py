"""MoveIt's PlanningScene. Several messages in one file apply in turn."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from dispertio_jax._core import PathLike, naming
from dispertio_jax._geometry import inverse_pose
from dispertio_jax.planning._readers._yaml import Entry, read_messages
from dispertio_jax.planning._robots._arms import WORLD_FRAMES
from dispertio_jax.planning._worlds._scenes import Past, Scene, Staging

from ._objects import (
    NO_STATE,
    Place,
    RobotState,
    Thing,
    frame_of,
    in_scene_order,
    read_pose,
    read_state,
    read_thing,
    scene_of,
)
from ._octomap import OCTOMAP, read_octomap

_SCENE = (
    "name robot_state robot_model_name fixed_frame_transforms allowed_collision_matrix "
    "link_padding link_scale object_colors world is_diff"
)


@dataclass
class PlanningScene:
    things: list[Thing] = field(default_factory=list)
    state: RobotState = NO_STATE
    fixed_frames: dict[str, Place] = field(default_factory=dict)
    world_frames: set[str] = field(default_factory=set)
    padding: dict[str, float] = field(default_factory=dict)
    pair_rules: dict[tuple[str, str], bool] = field(default_factory=dict)
    part_rules: dict[str, bool] = field(default_factory=dict)
    past: dict[str, Past] = field(default_factory=dict)

    @property
    def frames(self) -> dict[str, Place]:
        """An object and each of its subframes is a frame too."""
        found: dict[str, Place] = {}
        for thing in (*self.things, *(grip.thing for grip in self.state.grips.values())):
            frame, pose = thing.place
            found.setdefault(thing.name, thing.place)  # What is appended does not move it.
            found |= {
                f"{thing.name}/{n}": Place(frame, pose @ own) for n, own in thing.subframes.items()
            }
        return found | self.fixed_frames

    def apply(self, message: Entry) -> None:
        message.only(_SCENE)
        for entry in message["fixed_frame_transforms"].items():
            self._add_frame(entry.only("header child_frame_id transform"))
        matrix = message["allowed_collision_matrix"]
        if matrix["entry_names"] or (matrix["default_entry_names"] and not self.pair_rules):
            self._set_rules(matrix)
        matrix.only("entry_names entry_values default_entry_names default_entry_values")
        state, world = message["robot_state"], message["world"].only("collision_objects octomap")
        self._apply_state(read_state(state, self.frames), state["is_diff"].flag())
        in_this_message: list[Thing] = []
        for entry in world["collision_objects"].items():
            self._apply_object(entry, in_this_message)
        self._take_grips_from_the_world()
        if world["octomap"].only("header origin octomap")["octomap"]["data"]:
            others = [thing for thing in self.things if thing.name != OCTOMAP]
            self.things = others + read_octomap(world["octomap"], self.frames)
        for entry in message["link_padding"].items():
            if (padding := entry.only("link_name padding")["padding"].number()) < 0:
                raise entry["padding"].error("must not be negative")
            self.padding[entry["link_name"].text()] = padding
        for entry in message["link_scale"].items():
            if entry.only("link_name scale")["scale"].number() != 1:
                raise entry.error("must be 1; to keep a distance, use link_padding")

    def _add_frame(self, entry: Entry) -> None:
        """As MoveIt has it: from the header's frame to the child, which it plans in."""
        target, pose = entry["child_frame_id"].text("").lstrip("/"), read_pose(entry["transform"])
        name = frame_of(entry) or target
        if name == target and (pose == np.eye(4)).all():
            self.world_frames.add(target)
        elif name == target:
            self.fixed_frames[name] = Place("", pose)
        elif name in self.world_frames:
            raise entry.error(
                f"moves the world's own frame {name}; MoveIt wants the fixed frame in the header, "
                "and the world as the child"
            )
        else:
            frame, outer = self.fixed_frames.get(target, Place(target, np.eye(4)))
            self.fixed_frames[name] = Place(frame, outer @ pose)
            if name not in WORLD_FRAMES:  # or this may be TF's way round, with a child of the world
                self.world_frames.add(frame)

    def _apply_state(self, new: RobotState, is_diff: bool) -> None:
        if not (new.joints or new.base or new.grips):
            return
        if not is_diff:
            self.state = self.state._replace(grips={})
        self._leave_behind(new)
        self.state = new.over(self.state)
        replaced = {name for name, grip in new.grips.items() if grip.thing.solids}
        self.things = [thing for thing in self.things if thing.name not in replaced]
        self._take_grips_from_the_world()

    def _leave_behind(self, new: RobotState) -> None:
        """What a link has placed stays where it is when the robot moves on, unless it is held."""
        old = self.state
        joints = tuple(pair for pair in old.joints.items() if new.joints.get(*pair) != pair[1])
        base = old.base.pose if old.base else np.eye(4)
        has_moved = new.base is not None and (new.base.pose != base).any()
        if not (joints or has_moved):
            return
        rows = tuple(base.ravel().tolist()) if has_moved else None
        for name, past in self.past.items():
            self.past[name] = past._replace(joints=joints + past.joints, base=past.base or rows)

        def left(thing: Thing) -> Thing:
            if (frame := thing.place.frame) in self.past:
                return thing
            name = f"{frame} as it was ({count})"
            self.past[name] = Past(name, frame, joints, rows)
            return thing._replace(place=Place(name, thing.place.pose))

        worlds, count = {"", *WORLD_FRAMES, *self.world_frames}, len(self.past) + 1
        self.things = [x if x.place.frame in worlds else left(x) for x in self.things]
        grips = {
            name: x if x.thing.place.frame == x.link else x._replace(thing=left(x.thing))
            for name, x in old.grips.items()
        }
        self.state = old._replace(grips=grips)

    def holding(self, state: RobotState) -> "PlanningScene":
        """Return a copy whose robot is in a request's state, and holds only what that names."""
        known = {name: grip.thing for name, grip in self.state.grips.items()}
        grips = {
            name: grip if grip.thing.solids else grip._replace(thing=known.get(name, grip.thing))
            for name, grip in state.grips.items()
        }
        copy = replace(self, state=state._replace(grips=grips))
        copy._take_grips_from_the_world()
        return copy

    def _take_grips_from_the_world(self) -> None:
        """An attached object with no shape is the world's object of that name."""
        for name, grip in self.state.grips.items():
            same = [thing for thing in self.things if thing.name == name]
            if not grip.thing.solids and len(same) == 1:
                if (frame := same[0].place.frame) in self.past:
                    raise ValueError(
                        f"{name} is given in the frame {self.past[frame].frame}, and attached "
                        "after the robot has moved; give its shape in that message"
                    )
                self.state.grips[name] = grip._replace(thing=same[0])
                self.things = [thing for thing in self.things if thing.name != name]

    def _apply_object(self, entry: Entry, in_this_message: list[Thing]) -> None:
        operation = entry["operation"].choice("add", "remove", "append", "move")
        thing = read_thing(entry, self.frames)
        same = [other for other in self.things if other.name == thing.name]
        others = [other for other in self.things if other.name != thing.name]
        if operation == "remove":
            self._remove({thing.name} if entry["id"] else {other.name for other in self.things})
        elif operation == "move":
            if not same or len({other.place.frame for other in same}) > 1:
                raise entry.error(f"moves {thing.name}, which the file has not added in one frame")
            if thing.solids:
                raise entry.error(f"moves {thing.name}, and gives shapes too; use ADD for that")
            self.things = others + [_moved(other, same[0], thing.place) for other in same]
        elif not thing.solids:
            raise entry.error("has an object with no primitives, meshes or planes")
        else:
            # One message that adds a name twice is taken to mean two objects.
            is_new = any(one is other for one in same for other in in_this_message)
            self.things = [*(self.things if is_new or operation == "append" else others), thing]
            in_this_message += [thing] * (operation == "add")

    def _remove(self, names: set[str]) -> None:
        """Their entries in the matrix go with them. As in MoveIt, the octomap stays."""
        names = names & {thing.name for thing in self.things} - {OCTOMAP}
        self.things = [thing for thing in self.things if thing.name not in names]
        self.pair_rules = {pair: x for pair, x in self.pair_rules.items() if not names & {*pair}}
        self.part_rules = {part: x for part, x in self.part_rules.items() if part not in names}

    def _set_rules(self, matrix: Entry) -> None:
        names = [name.text() for name in matrix["entry_names"].items()]
        rows = (
            row.only("enabled")["enabled"] if row.has_keys else row
            for row in matrix["entry_values"].items()
        )
        table = [[value.flag() for value in row.items()] for row in rows]
        if [len(row) for row in table] != [len(names)] * len(names):
            raise matrix.error(f"must have {len(names)} rows of {len(names)} entry_values")
        self.pair_rules = {
            (names[i], names[j]): table[i][j] and table[j][i]
            for i, j in itertools.permutations(range(len(names)), 2)
        }
        parts, rules = (matrix[f"default_entry_{key}"].items() for key in ("names", "values"))
        if len(parts) != len(rules):
            raise matrix.error("must have one of default_entry_values for each default_entry_names")
        self.part_rules = {
            part.text(): rule.flag() for part, rule in zip(parts, rules, strict=True)
        }

    def _may_touch(self, thing: str, part: str | None) -> bool:
        defaults = [self.part_rules[name] for name in (thing, part) if name in self.part_rules]
        return self.pair_rules.get((thing, part or ""), bool(defaults) and all(defaults))

    def scene(self, then: RobotState = NO_STATE) -> Scene:
        """Objects that a later state holds are left out."""
        for name, grip in self.state.grips.items():
            if not grip.thing.solids:
                raise ValueError(f"the attached object {name} has no shape, here or in the world")
        things = [thing for thing in self.things if thing.name not in then.grips]
        owners = [thing for thing, _ in in_scene_order(things)]
        frames = tuple(sorted({thing.place.frame for thing in things} - {""}))
        obstacles = {thing.name for thing in things}
        named = {*self.part_rules, *(name for pair in self.pair_rules for name in pair)}
        parts, base = tuple(sorted(named - obstacles)), self.state.base
        in_frames = [[thing.place.frame == frame for frame in frames] for thing in owners]
        touches = [
            [self._may_touch(thing.name, part) for part in (*parts, None)] for thing in owners
        ]
        staging = Staging(
            in_frames=np.array(in_frames, float).reshape(len(owners), len(frames)),
            may_touch=np.where(touches, np.inf, 0.0).reshape(len(owners), len(parts) + 1),
            joint_values=np.array(list(self.state.joints.values())),
            base=None if base is None or (base.pose == np.eye(4)).all() else base.pose,
            attached=tuple(
                grip.attached() for name, grip in self.state.grips.items() if name not in then.grips
            ),
            frames=frames,
            world_frames=tuple(sorted(self.world_frames | ({base.frame} if base else set()))),
            parts=parts,
            joint_names=tuple(self.state.joints),
            padding=tuple((link, padding) for link, padding in self.padding.items() if padding),
            pair_rules=frozenset(
                (*pair, rule) for pair, rule in self.pair_rules.items() if not obstacles & set(pair)
            ),
            part_rules=frozenset(
                (part, rule) for part, rule in self.part_rules.items() if part in parts
            ),
            past=tuple(self.past.values()),
        )
        return scene_of(things)._with(_staging=staging)


def _moved(thing: Thing, first: Thing, place: Place) -> Thing:
    """Shapes that were appended keep their place beside the first."""
    return thing._replace(
        place=Place(place.frame, place.pose @ inverse_pose(first.place.pose) @ thing.place.pose)
    )


def read_scene(path: PathLike) -> PlanningScene:
    with naming(path):
        scene = PlanningScene()
        messages = [one["scene"] if "scene" in one.fields else one for one in read_messages(path)]
        if not any("world" in message.fields for message in messages):
            raise ValueError("the key world is missing, so this is no MoveIt scene")
        for message in messages:
            scene = scene if message["is_diff"].flag() else PlanningScene(padding=scene.padding)
            scene.apply(message)
        return scene
