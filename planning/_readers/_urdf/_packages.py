"""Finding the packages and the meshes that a URDF names."""

import os
import re
import urllib.parse
import warnings
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path, PurePosixPath

from dispertio_jax._core import PathLike, match_loosely

_IN_A_PACKAGE = r"(?:(?:package|model)://([^/]*)|\$\(find(?:-pkg-share)? +([^)]*)\))/(.*)"
_LEVELS_UP = 3  # from the URDF's folder, where a mesh that has been moved is looked for


class Packages:
    def __init__(self, urdf: PathLike, given: Mapping[str, PathLike]) -> None:
        self._folder, self._given = Path(urdf).absolute().parent, given

    def folders(self, package: str) -> list[Path]:
        """Where ROS would look, and around the URDF."""
        if package in self._given:
            return [folder for folder in [Path(self._given[package])] if folder.is_dir()]
        roots = [self._folder, *self._folder.parents]
        found = [root for root in roots if _package_name(root) == package]
        for variable, below in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share")):
            entries = os.environ.get(variable, "").split(os.pathsep)
            roots += [Path(entry) / below for entry in entries if entry]
        found += [root if root.name == package else root / package for root in roots]
        return [folder for folder in found if package and os.path.isdir(folder)]

    def meshes(self, names: Collection[str]) -> dict[str, Path]:
        """CAD exporters name a package that is later renamed, or a folder on another machine.

        Such meshes are looked for around the URDF. But not if it draws on several packages,
        whose files may have the same names.
        """
        has_one_source = len({_parted(name)[0] for name in names}) == 1
        found, guessed = {}, []
        for name in names:
            if (path := _first_file(self._stated_places(name))) is None:
                package = _parted(name)[0]
                may_guess = not package or (has_one_source and package not in self._given)
                if not may_guess or (path := _first_file(self._nearby_places(name))) is None:
                    raise self._missing(name)
                guessed.append(f"{path} for {name}")
            found[name] = path
        if guessed:
            others = f", and likewise for {len(guessed) - 1} more" * (len(guessed) > 1)
            warnings.warn(
                f"a mesh is not where the URDF says; took {guessed[0]}{others}", stacklevel=5
            )
        return found

    def _stated_places(self, name: str) -> Iterator[Path]:
        package, rest = _parted(name)
        for folder in self.folders(package) if package else [self._folder]:
            yield from (folder / rest, folder / urllib.parse.unquote(rest))

    def _nearby_places(self, name: str) -> Iterator[Path]:
        """Ever shorter tails of its path, in the URDF's folder and those just above."""
        package, rest = _parted(name)
        parts = PurePosixPath(package, urllib.parse.unquote(rest).lstrip("/")).parts
        for first in range(len(parts)):
            for folder in [self._folder, *self._folder.parents][:_LEVELS_UP]:
                yield folder.joinpath(*parts[first:])

    def _missing(self, name: str) -> ValueError:
        if (place := next(self._stated_places(name), None)) is not None:
            return ValueError(f"the collision mesh {name} is missing; put it at {place}")
        return missing_package(_parted(name)[0], name)


def missing_package(package: str, wanted_by: str) -> ValueError:
    return ValueError(
        f"the package {package} of {wanted_by} was not found; give its folder with "
        f'packages={{"{package}": FOLDER}} (--package {package}=FOLDER)'
    )


def _parted(name: str) -> tuple[str, str]:
    """Its package, if any, and the rest."""
    portable = name.strip().replace("\\", "/").removeprefix("file://")
    if match := re.fullmatch(_IN_A_PACKAGE, portable):
        return match[1] or match[2] or "", match[3]
    return "", re.sub("^/(?=[A-Za-z]:)", "", portable)


def _first_file(places: Iterator[Path]) -> Path | None:
    return next((path for path in map(match_loosely, places) if path and path.is_file()), None)


def _package_name(folder: Path) -> str | None:
    try:
        name = re.search(rb"<name>\s*(.*?)\s*</name>", (folder / "package.xml").read_bytes())
    except OSError:
        return None
    return name[1].decode(errors="replace") if name else None
