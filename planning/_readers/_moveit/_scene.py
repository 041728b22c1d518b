"""MoveIt's PlanningScene. Several messages in one file apply in turn."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from dispertio_jax._core import PathLike, naming
from dispertio_jax._geometry import inverse_pose
from dispertio_jax.planning._readers._yaml import Entry, read_messages
from dispertio_jax.planning._robots._arms import WORLD_FRAMES
from dispertio_jax.planning._worlds._scenes import Scene, Staging

from ._objects import (
    NO_STATE,
    Grip,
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

    @property
    def frames(self) -> dict[str, Place]:
        """An object and each of its subframes is a frame too."""
        found = {}
        for thing in (*self.things, *(grip.thing for grip in self.state.grips.values())):
            frame, pose = found[thing.name] = thing.place
            found |= {
                f"{thing.name}/{n}": Place(frame, pose @ own) for n, own in thing.subframes.items()
            }
        return found | self.fixed_frames

    def apply(self, message: Entry) -> None:
        message.only(_SCENE)
        for entry in message["fixed_frame_transforms"].items():
            self._add_frame(entry.only("header child_frame_id transform"))
        self._apply_world(message["world"].only("collision_objects octomap"))
        self.state = read_state(message["robot_state"], self.frames).over(self.state)
        if message["allowed_collision_matrix"]["entry_names"] or not self.pair_rules:
            self._set_rules(message["allowed_collision_matrix"])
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

    def _apply_world(self, world: Entry) -> None:
        if world["octomap"].only("header origin octomap")["octomap"]["data"]:
            others = [thing for thing in self.things if thing.name != OCTOMAP]
            self.things = others + read_octomap(world["octomap"], self.frames)
        earlier = list(self.things)
        for entry in world["collision_objects"].items():
            operation = entry["operation"].choice("add", "remove", "append", "move")
            thing = read_thing(entry, self.frames)
            same = [other for other in self.things if other.name == thing.name]
            if operation in ("add", "append") and not thing.solids:
                raise entry.error("has an object with no primitives, meshes or planes")
            if operation == "move" and not same:
                raise entry.error(f"moves {thing.name}, which the file has not added")
            # One message that adds a name twice is taken to mean two objects.
            gone = {
                "add": [other for other in earlier if other.name == thing.name],
                "append": [],
                "move": same,
                "remove": same if entry["id"] else self.things,
            }[operation]
            self.things = [one for one in self.things if not any(one is other for other in gone)]
            if operation == "move":
                self.things += [_moved(other, same[0], thing.place) for other in same]
            elif operation != "remove":
                self.things.append(thing)

    def _set_rules(self, matrix: Entry) -> None:
        matrix.only("entry_names entry_values default_entry_names default_entry_values")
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

    def _grips(self) -> Iterable[Grip]:
        for name, grip in self.state.grips.items():
            if grip.thing.solids:
                yield grip
            elif len(found := [thing for thing in self.things if thing.name == name]) == 1:
                yield grip._replace(thing=found[0])
            else:
                raise ValueError(f"the attached object {name} has no shape, here or in the world")

    def scene(self, then: RobotState = NO_STATE) -> Scene:
        """Objects that a later state holds are left out."""
        in_hand = {*self.state.grips, *then.grips}
        things = [thing for thing in self.things if thing.name not in in_hand]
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
                grip.attached() for grip in self._grips() if grip.thing.name not in then.grips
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
            scene = scene if message["is_diff"].flag() else PlanningScene()
            scene.apply(message)
        return scene
