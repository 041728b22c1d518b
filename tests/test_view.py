"""The pages of `dj.view`, in headless Chromium with no network."""

import io
import os
import shutil
import socket
import urllib.parse
import webbrowser

import jax
import numpy as np
import pytest
from PIL import Image
from support import CAR, oracle

import dispertio_jax as dj
from dispertio_jax import planning

oracle("viser")
WALL = '</script><img src=x onerror="window.wasRun=1"> \u58c1 {1+1}/a'
SCENE = planning.Scene(
    [(0.4, 0, 0.1, 0.3, 0.04, 0.4)], planes=[(0, 0, -0.01, 0, 0, 1)], names=[WALL, "floor"]
)
START, GOAL = (-0.8, 0.8, 1.0, 0.3), (0.8, 0.8, 1.0, 0.3)
_QUIET = "--disable-background-networking --disable-component-update --disable-sync --disable-quic"


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program and not os.environ.get("DISPERTIO_REQUIRE_ORACLES"):
        pytest.skip("there is no chromium on the PATH")
    with oracle("playwright.sync_api").sync_playwright() as driver:
        flags = [*_QUIET.split(), "--enable-unsafe-swiftshader"]
        yield driver.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def page(browser):
    """It may ask for nothing beyond this machine."""
    context, asked, errors = browser.new_context(viewport={"width": 1000, "height": 600}), [], []

    def refuse(route):
        asked.append(route.request.url)
        route.abort()

    context.route(
        lambda url: urllib.parse.urlparse(url).hostname not in (None, "127.0.0.1"), refuse
    )
    tab = context.new_page()
    tab.on("pageerror", errors.append)
    yield tab
    assert not asked and not errors and tab.evaluate("window.wasRun") is None
    context.close()


def once_it_shows(page, *colours):
    """For each of red, green and blue, where the picture has clearly more of it."""
    for _ in range(120):
        pixels = np.array(Image.open(io.BytesIO(page.screenshot())).convert("RGB"), int)[
            170:550, :700
        ]
        red, green, blue = pixels.transpose(2, 0, 1)
        found = {
            "red": (red > green + 70) & (abs(green - blue) < 15),
            "green": (green > red + 12) & (green > blue + 6),
            "blue": blue > red + 60,
            "purple": (red > green + 30) & (blue > red + 15),
            "orange": (red > green + 50) & (green > blue + 40),
        }
        if all(found[colour].sum() > 100 for colour in colours):
            return found
        page.wait_for_timeout(500)
    raise AssertionError({colour: int(where.sum()) for colour, where in found.items()})


def arm_moves(page, field):
    """Between two times, as typed beside the slider."""
    places = []
    for seconds in ("0", "1.4"):
        field.fill(seconds)
        field.blur()
        page.wait_for_timeout(3000)
        places.append(np.argwhere(once_it_shows(page, "blue")["blue"]).mean(axis=0))
    return np.linalg.norm(places[1] - places[0]) > 20


@pytest.mark.slow
def test_a_saved_motion_shows_the_arm_its_trace_and_its_goal(small_arm, page, tmp_path):
    plan = planning.find_path(small_arm.system, SCENE, START, GOAL, small_arm)
    dj.view(plan.timed(planning.AxisLimits(1.0, 4.0)), tmp_path / "a.html")
    assert WALL not in (tmp_path / "a.html").read_text(encoding="utf-8")
    page.goto((tmp_path / "a.html").as_uri())
    assert once_it_shows(page, "blue", "green", "orange")["red"].sum() < 100
    page.locator("button:has(.tabler-icon-player-pause-filled)").click()
    assert arm_moves(page, page.get_by_role("textbox").first)


@pytest.mark.slow
def test_it_shows_the_bodies_that_a_motion_was_planned_among(small_arm, page, tmp_path):
    ball = planning.Moving(planning.Disc(0.08), [0, 2], [(0.3, 0.3, 0.5), (0.3, -0.3, 0.5)])
    among = {"limits": planning.AxisLimits(1.0, 4.0), "moving": [ball]}
    plan = planning.find_motion(small_arm.system, SCENE, START, GOAL, small_arm, **among)
    dj.view(plan, tmp_path / "a.html")
    page.goto((tmp_path / "a.html").as_uri())
    assert once_it_shows(page, "blue", "purple")["purple"].any()


@pytest.mark.slow
def test_a_failed_plan_marks_what_collides_and_its_names_stay_text(small_arm, page, tmp_path):
    plan = planning.find_path(small_arm.system, SCENE, START, (0, *GOAL[1:]), small_arm)
    assert WALL in plan.message
    dj.view(plan, tmp_path / "a.html", spheres=True)
    page.goto((tmp_path / "a.html").as_uri())
    assert once_it_shows(page, "red", "blue")["red"].sum() > 1000


@pytest.mark.slow
def test_it_serves_on_loopback_until_it_is_interrupted(small_arm, page, monkeypatch):
    bound, bind, seen = [], socket.socket.bind, []
    monkeypatch.setattr(
        socket.socket, "bind", lambda self, to: bound.append(to[0]) or bind(self, to)
    )

    def visit(address):
        page.goto(address)
        once_it_shows(page, "blue")
        seen.append(page.get_by_role("slider").count())
        seen.append(arm_moves(page, page.get_by_role("textbox").last))
        page.goto("about:blank")
        raise KeyboardInterrupt

    monkeypatch.setattr(webbrowser, "open", visit)
    dj.view(planning.find_path(small_arm.system, SCENE, START, GOAL, small_arm), port=0)
    assert seen == [1, True] and set(bound) == {"127.0.0.1"}


def test_what_it_cannot_show_is_refused(tmp_path):
    plan = planning.find_path(CAR, planning.ShapeWorld((0, 0), (50, 50)), (10, 10, 0), (20, 10, 0))
    with pytest.raises(ValueError, match="draw a ShapeWorld with dj.plot"):
        dj.view(plan, tmp_path / "a.html")
    with pytest.raises(ValueError, match="must end in .html"):
        dj.view(plan, tmp_path / "a.png")
    with pytest.raises(TypeError, match="a Plan or a Timed, got Route"):
        dj.view(plan.route, tmp_path / "a.html")
    timed = plan.timed(planning.VehicleLimits(1.0, 1.0))
    with pytest.raises(ValueError, match="come through jit"):
        dj.view(jax.jit(lambda x: x)(timed), tmp_path / "a.html")
