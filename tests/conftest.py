import gc
import os

os.environ["JAX_PLATFORMS"] = "cpu"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin against other workers
# Most programs are called a few times here, so they are compiled with little polish.
os.environ.setdefault(
    "XLA_FLAGS",
    UNPOLISHED := "--xla_backend_optimization_level=0 --xla_cpu_use_fusion_emitters=false",
)

import jax
import numpy as np
import pytest
from support import CAR, DATA, ROOT

import dispertio_jax as dj
from dispertio_jax import planning
from dispertio_jax._cli import main
from dispertio_jax._core._compiling import _alongside, _programs, _tuning

jax.config.update("jax_num_cpu_devices", 4)  # virtual ones, for the tests of sharding
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")
gc.set_threshold(100_000)  # tracing makes many objects and little garbage


@pytest.fixture(scope="session", autouse=True)
def cache_of_the_tests(request, tmp_path_factory):
    """Workers and later runs share it. `pytest --cache-clear` empties it."""
    kept = getattr(request.config, "cache", None)
    folder = kept.mkdir("dispertio") if kept else tmp_path_factory.mktemp("dispertio")
    os.environ.update(DISPERTIO_CACHE=str(folder / "cache"), DISPERTIO_CACHE_MB="2000")
    _alongside.usable_cores = lambda: 1  # The workers keep all cores busy.
    return folder


OPTIMISED_PROGRAMS = _programs._Programs()


@pytest.fixture(autouse=True)
def optimised_if_marked(request, cache_of_the_tests):
    """Such a test runs the library's programs as users get them, and so do its child processes."""
    if not request.node.get_closest_marker("optimised"):
        yield
        return
    options = _tuning.compiler_options
    usual = {"xla_backend_optimization_level": 3, "xla_cpu_use_fusion_emitters": True}
    jax.numpy.ones(1).block_until_ready()  # XLA has now read its flags
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_tuning, "compiler_options", lambda *kind: usual | options(*kind))
        patch.setattr(_programs, "_programs", OPTIMISED_PROGRAMS)
        patch.setenv("XLA_FLAGS", os.environ["XLA_FLAGS"].replace(UNPOLISHED, ""))
        patch.setenv("DISPERTIO_CACHE", str(cache_of_the_tests / "optimised"))
        yield


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip(f"the real maps are not at {DATA}; set DISPERTIO_DATA")
    return DATA


@pytest.fixture(scope="session")
def city():
    return planning.random_city(1)


@pytest.fixture(scope="session")
def city_roadmap(city):
    return planning.prm_star(CAR, dj.halton(CAR, 2000), city)


@pytest.fixture
def compilations():
    """The names of the functions that are compiled, or loaded from the cache, during the test."""
    seen = []

    def listen(event, _, **details):
        if event.endswith("backend_compile_duration") or event == _programs.LOAD_EVENT:
            seen.append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture(scope="session")
def small_arm():
    return planning.load_urdf(ROOT / "examples" / "small_arm.urdf", mounted=True, overshoot=0.02)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs in a folder with a yard that has a wall to drive around and a closed room."""
    cells = np.full((20, 20), ".")
    cells[:12, 7] = cells[15, 15:] = cells[15:, 15] = "@"
    (tmp_path / "yard.map").write_text(
        "type octile\nheight 20\nwidth 20\nmap\n" + "\n".join(map("".join, cells))
    )
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


@pytest.fixture
def file(tmp_path):
    """Writes a file, and returns its path."""

    def write(name, content):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
