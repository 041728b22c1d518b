"""Serving a film on loopback, or saving it as one page."""

from __future__ import annotations

import contextlib
import io
import sys
import time
import webbrowser
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dispertio_jax._core import PathLike, optional_module, write_text
from dispertio_jax.planning import Plan, Timed

from ._film import Film, film_of
from ._theatre import Theatre

if TYPE_CHECKING:
    from viser import ViserServer

_LOOPBACK = "127.0.0.1"


def view(
    motion: Plan | Timed, path: PathLike | None = None, *, spheres: bool = False, port: int = 8080
) -> None:
    """Show a plan or a timed motion in a browser, with a time slider. It needs the `view` extra.

    It has the robot, the scene, the tool's trace, the goal, and the moving bodies that it was
    planned among. For a failed plan it has the direct motion, and in red what collides.

    Args:
        path: an HTML file to write, which opens with no server and no network. With none, it
            serves this machine alone until Ctrl-C.
        spheres: show the spheres that are kept clear, in place of the robot's own shapes.
        port: to serve on; or the next one that is free.
    """
    if path is not None and Path(path).suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"{path}: the name must end in .html")
    film = film_of(motion)
    with _server(port if path is None else 0) as server:
        theatre = Theatre(server, film, spheres)
        if path is None:
            _serve(server, theatre, film)
        else:
            write_text(path, _page(server, theatre, film))


@contextlib.contextmanager
def _server(port: int) -> Iterator[ViserServer]:
    viser = optional_module("viser", "view")
    with contextlib.redirect_stdout(io.StringIO()):  # its banner
        server = viser.ViserServer(_LOOPBACK, port, verbose=False)
    try:
        server.gui.configure_theme(show_logo=False, show_share_button=False)
        yield server
    finally:
        with contextlib.redirect_stdout(io.StringIO()):
            server.stop()


def _page(server: ViserServer, theatre: Theatre, film: Film) -> str:
    recording = server.get_scene_serializer()
    for frame, pause in enumerate(np.diff(film.times).tolist(), start=1):
        recording.insert_sleep(pause)
        theatre.show(frame)
    return recording.as_html()


def _serve(server: ViserServer, theatre: Theatre, film: Film) -> None:
    last, pause = len(film.times) - 1, max(float(film.times[1]), 0.01)
    slider = server.gui.add_slider("time", 0.0, last * pause, pause, 0.0)
    is_playing = server.gui.add_checkbox("play", True)
    slider.on_update(lambda _: theatre.show(min(round(slider.value / pause), last)))
    address = f"http://{_LOOPBACK}:{server.get_port()}"
    print(f"serving {address}; Ctrl-C ends it", file=sys.stderr)
    with contextlib.suppress(KeyboardInterrupt):
        webbrowser.open(address)
        while True:
            time.sleep(pause)
            if is_playing.value:
                frame = (round(slider.value / pause) + 1) % (last + 1)
                slider.value = frame * pause  # type: ignore[misc]
