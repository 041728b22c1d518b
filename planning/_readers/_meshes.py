"""Finding and reading the meshes that a URDF names."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dispertio_jax._core import PathLike, match_loosely, optional_module
from dispertio_jax.planning._arms import Triangles


class Meshes:
    def __init__(self, urdf: Path, packages: Mapping[str, PathLike]) -> None:
        self._folder, self._packages = urdf.absolute().parent, packages

    def triangles(self, name: str) -> Triangles:
        path, trimesh = self._find(name or ""), optional_module("trimesh", "arms")
        try:
            scene = trimesh.load_scene(path, process=False, skip_materials=True)
            if path.suffix.lower() == ".dae" and scene.units:
                scene = scene.convert_units("meters")
            triangles = np.array(scene.to_mesh().triangles)
        except Exception as error:  # each format's reader fails in its own way
            raise ValueError(f"the mesh {path} cannot be read ({error}); save it as STL") from None
        if not len(triangles) or not np.isfinite(triangles).all():
            raise ValueError(f"the mesh {path} has no triangles, or is damaged; export it again")
        return triangles

    def _find(self, name: str) -> Path:
        portable = name.strip().replace("\\", "/").removeprefix("file://")
        places = [self._folder / portable]
        if package := re.fullmatch("(?:package|model)://([^/]*)/(.*)", portable):
            folders = [folder for folder in self._folders_of(package[1]) if folder.is_dir()]
            if not folders:
                raise ValueError(
                    f"the package {package[1]} of {name} was not found; give its folder with "
                    f'packages={{"{package[1]}": FOLDER}} (--package {package[1]}=FOLDER)'
                )
            places = [folder / package[2] for folder in folders]
        if found := next(filter(None, map(match_loosely, places)), None):
            return found
        raise ValueError(f"the collision mesh {name} is missing; put it at {places[0]}")

    def _folders_of(self, package: str) -> list[Path]:
        """Where ROS would look, and around the URDF."""
        if package in self._packages:
            return [Path(self._packages[package])]
        roots = [self._folder, *self._folder.parents]
        for variable, below in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share")):
            entries = os.environ.get(variable, "").split(os.pathsep)
            roots += [Path(entry) / below for entry in entries if entry]
        return [root if root.name == package else root / package for root in roots]
