"""The XML of URDF and SRDF, read so that a slip of the pen is never taken for an omission."""

import difflib
import re
from collections.abc import Iterable
from typing import TypeAlias
from xml.etree import ElementTree

from dispertio_jax._core import PathLike, read_text
from dispertio_jax._geometry import Pose, as_pose, quaternion_of_angles
from dispertio_jax.planning._readers._yaml import finite_number

from ._packages import Packages
from ._xacro import Arguments, expand

Element: TypeAlias = ElementTree.Element

_MOST_BYTES = 2**26
_ALIKE = 0.78


def read_robot(path: PathLike, packages: Packages, xacro: Arguments) -> Element:
    """Its tags have lost their prefixes, which simulators add and often never declare."""
    text = re.sub("[\udc80-\udcff]", "\ufffd", read_text(path, _MOST_BYTES)).lstrip()
    code = re.sub(r"(?s)<!--.*?-->", "", text)
    if "<xacro:" in code or str(path).endswith(".xacro") or (xacro and re.search(r"\$[({]", code)):
        text = expand(text, path, packages, xacro)
    try:
        plain = re.sub(r"(</?)[\w.-]+:", r"\1", text)
        root = ElementTree.fromstring(
            re.sub(r"(\s(?!xmlns)[\w.-]+):(?=[\w.-]+\s*=)", r"\1_", plain)
        )
    except ElementTree.ParseError as error:
        raise ValueError(f"bad XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "robot":
        raise ValueError(f"the outermost tag must be <robot>, not <{root.tag}>")
    return root


def refuse_slips(element: Element, tags: str = "", attributes: str = "") -> None:
    """Others may add names of their own, but one that is nearly ours is a slip."""

    def refuse(found: Iterable[str], known: list[str], form: str) -> None:
        for name in (name for name in found if name not in known):
            like = difflib.get_close_matches(name.lower(), known, 1, _ALIKE)
            like += [other for other in known if sorted(other) == sorted(name.lower())]
            if like:
                raise ValueError(
                    f"<{element.tag}> has {form.format(name)}; did you mean {form.format(like[0])}?"
                )

    refuse((child.tag for child in element), tags.split(), "<{}>")
    refuse(element.attrib, attributes.split(), "{}=")


def child(element: Element, tag: str, attributes: str) -> Element:
    """The only one, or else an empty one."""
    found = element.findall(tag)
    if len(found) > 1 and len({ElementTree.tostring(one).strip() for one in found}) > 1:
        raise ValueError(f"it has {len(found)} different <{tag}>s")
    for one in found:
        refuse_slips(one, attributes=attributes)
    return found[0] if found else Element(tag)


def text(element: Element, attribute: str) -> str:
    if not (value := element.get(attribute, "").strip()):
        raise ValueError(f"a <{element.tag}> lacks its {attribute}")
    return value


def numbers(
    element: Element, attribute: str, count: int, default: str | None = None
) -> list[float]:
    name = f"{attribute} of <{element.tag}>"
    value = (
        text(element, attribute)
        if default is None
        else element.get(attribute, "").strip() or default
    )
    if re.search(r"\$[{(]", value):
        raise ValueError(
            f"{name} is {value!r:.40}, so this is a xacro file; expand it, or name it *.xacro"
        )
    found = [finite_number(name, word) for word in re.split(r",?\s+", value)]
    if len(found) != count:
        raise ValueError(f"{name} must have {count} numbers, not {len(found)}")
    return found


def number(element: Element, attribute: str, default: float | None = None) -> float:
    if default is not None and not element.get(attribute, "").strip():
        return default
    return numbers(element, attribute, 1)[0]


def read_origin(owner: Element) -> Pose:
    origin = child(owner, "origin", "")
    if strange := set(origin.attrib) - {"xyz", "rpy", "quat_xyzw"}:
        raise ValueError(f"its <origin> has {min(strange)}=, which cannot be read; use xyz and rpy")
    if {"rpy", "quat_xyzw"} <= set(origin.attrib):
        raise ValueError("its <origin> has both rpy and quat_xyzw")
    turn = quaternion_of_angles(*numbers(origin, "rpy", 3, "0 0 0"))
    turn = numbers(origin, "quat_xyzw", 4) if "quat_xyzw" in origin.attrib else turn
    return as_pose("origin", [*numbers(origin, "xyz", 3, "0 0 0"), *turn])
