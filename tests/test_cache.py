"""Compiled programs, in memory and between processes."""

import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dispertio_jax as dj
from dispertio_jax import planning, systems
from dispertio_jax._core import host_jit
from dispertio_jax._core._compiling import _ahead, _alongside, _keys, _programs, _stored
from dispertio_jax.systems._neighbours import pair_distances

CAR = systems.Dubins((0, 0), (9, 9), 1.0)
ENDS = np.zeros((1, 3)), np.array([[5.0, 0.0, 0.0]])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("DISPERTIO_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(_programs, "_programs", _programs._Programs())
    return tmp_path / "cache"


@pytest.fixture
def anew(folder):
    """Measure a distance as a new process would. Return it, and the steps that this took."""
    steps = set()

    def listen(event, _, **details):
        steps.update(step for step in ("trace", "backend_compile") if f"{step}_duration" in event)

    def measure(system=CAR):
        _programs._programs.clear()
        steps.clear()
        return float(pair_distances(system, *ENDS)[0]), sorted(steps)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield measure
    jax.monitoring.unregister_event_duration_listener(listen)


ALL_STEPS = ["backend_compile", "trace"]


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_a_hit_neither_traces_nor_compiles(anew):
    assert anew() == (5, ALL_STEPS)
    assert anew() == (5, [])


def own_system(measure):
    class Own(systems.System):
        first: float = 2.0
        second: float = 3.0

        def distance(self, a, b):
            return measure(self) * jnp.linalg.norm(b - a)

        def interpolate(self, a, b, t):
            return a + t * (b - a)

    return Own((0, 0, 0), (9, 9, 9))


def test_a_users_edited_class_never_meets_stale_code(anew):
    measures = [lambda _: 1, lambda _: 4, lambda own: own.first, lambda own: own.second]
    assert [anew(own_system(one))[0] for one in measures] == [5, 20, 10, 15]
    assert anew(own_system(lambda _: 4)) == (20, ["trace"])


def test_the_values_of_a_closure_count(anew):
    for table in (np.ones(5000, np.float32), np.arange(5000, dtype=np.float32)):
        system = own_system(lambda own, table=table: jnp.asarray(table)[own.first.astype(int)])
        assert anew(system)[0] == 5 * table[2]


def test_a_patched_class_of_ours_is_traced_again(anew, monkeypatch):
    anew()
    monkeypatch.setattr(systems.Dubins, "_distance_by_axis", lambda self, a, b: 2 + b[0] - a[0])
    jax.clear_caches()
    assert anew() == (7, ALL_STEPS)
    monkeypatch.undo()
    jax.clear_caches()


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true"),
        lambda patch: patch.setattr(jax, "__version__", "99"),
        lambda patch: patch.setattr(_keys, "_processor", lambda: ["another"]),
    ],
    ids=["flags", "jax", "processor"],
)
def test_other_surroundings_compile_again(anew, monkeypatch, change):
    anew()
    change(monkeypatch)
    assert anew() == (5, ALL_STEPS)


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: b"", bytes.swapcase])
def test_a_damaged_entry_is_made_again(anew, folder, damage):
    anew()
    for path in files_in(folder):
        path.write_bytes(damage(path.read_bytes()))
    assert anew() == (5, ALL_STEPS)
    assert anew() == (5, [])


@pytest.mark.parametrize("shared", [".", "*", "*/*"])
def test_nothing_is_loaded_that_others_could_have_written(anew, folder, shared, monkeypatch):
    anew()
    for path in [folder] if shared == "." else folder.glob(shared):
        path.chmod(0o777)
    loads, read = pickle.loads, []
    monkeypatch.setattr(pickle, "loads", lambda data: read.append(data) or loads(data))
    assert anew() == (5, ALL_STEPS)
    assert all(len(data) < 1000 for data in read)


def test_a_folder_that_takes_nothing_costs_only_time(anew, folder, monkeypatch):
    def no_space(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(type(folder), "replace", no_space)
        assert [anew(), anew()] == [(5, ALL_STEPS)] * 2
    assert files_in(folder) == []
    (folder / "file").touch()
    monkeypatch.setenv("DISPERTIO_CACHE", str(folder / "file"))
    assert [anew(), anew()] == [(5, ALL_STEPS)] * 2


def test_a_size_of_zero_turns_it_off(anew, folder, monkeypatch):
    monkeypatch.setenv("DISPERTIO_CACHE_MB", "0")
    assert [anew(), anew()] == [(5, ALL_STEPS)] * 2
    assert not folder.exists()


def test_many_processes_fill_one_folder_and_change_no_setting(folder):
    code = """
import jax
before = dict(jax.config.values)
import dispertio_jax as dj
from dispertio_jax import planning, systems
from dispertio_jax.systems._neighbours import pair_distances
print(pair_distances(systems.Dubins((0, 0), (9, 9), 1.0), [(0, 0, 0)], [(5, 0, 0)])[0])
assert before.items() <= jax.config.values.items()
"""
    line = [sys.executable, "-P", "-c", code]
    children = [subprocess.Popen(line, stdout=subprocess.PIPE, text=True) for _ in range(4)]
    assert [(child.communicate()[0], child.returncode) for child in children] == [("5.0\n", 0)] * 4
    assert sorted(path.parent.name for path in files_in(folder)) == ["compiled", "traced"]


@pytest.mark.skipif(not os.path.exists("/proc/self/maps"), reason="it counts Linux's memory maps")
def test_the_programs_used_longest_ago_are_freed(folder, monkeypatch, compilations):
    def count_maps():
        with open("/proc/self/maps") as file:
            return len(file.readlines())

    monkeypatch.setattr(_programs, "MOST_PROGRAMS", 4)
    double, counts = host_jit(lambda x: 2 * x), []
    for size in range(2, 42):
        assert np.asarray(double(np.ones(size))).sum() == 2 * size
        double(np.ones(1))
        counts.append(count_maps())
    assert counts[-1] - counts[9] < 30  # Each program has three maps or more.
    compilations.clear()
    double(np.ones(1))
    assert compilations == []
    double(np.ones(2))
    assert compilations


def test_planning_imports_only_what_it_needs():
    code = """
import sys
from dispertio_jax import planning
planning.find_path
assert "yaml" not in sys.modules and "load_map" in dir(planning)
from dispertio_jax.planning import *
import jax
assert not jax.live_arrays()  # A part may be imported within a trace.
print(*sys.modules)
"""
    modules = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    heavy = {"networkx", "matplotlib", "PIL", "tqdm", "scipy.spatial", "scipy.ndimage"}
    assert heavy & set(modules) == set()


def test_a_second_process_loads_ahead_and_a_wrong_guess_does_no_harm(folder, monkeypatch):
    threads, load = [], _stored.loaded

    def note(key):
        threads.extend([threading.current_thread()] * bool(key))
        return load(key)

    def process(system):
        monkeypatch.setattr(_programs, "_programs", _programs._Programs())
        threads.clear()
        before = set(threading.enumerate())
        _programs.load_ahead("a script")
        for thread in set(threading.enumerate()) - before:
            thread.join()
        distance = float(pair_distances(system, ENDS[1], ENDS[0])[0])
        return distance, [thread is threading.current_thread() for thread in threads]

    monkeypatch.setattr(_stored, "loaded", note)
    monkeypatch.setattr(_ahead, "usable_cores", lambda: 2)
    forwards, _ = process(CAR)
    assert forwards > 6 and process(CAR) == (forwards, [False])
    assert process(systems.ReedsShepp(CAR.lower, CAR.upper, 1.0)) == (5, [False, True])


def test_a_kept_program_holds_no_source_lines(anew, folder):
    anew()
    kept = b"".join(path.read_bytes() for path in files_in(folder / "compiled"))
    assert kept and b"_dubins.py" not in kept


def test_a_trace_that_waits_for_another_threads_trace_is_not_stuck(folder, monkeypatch):
    monkeypatch.setattr(_programs, "_LONGEST_WAIT", 0.01)
    doubled = host_jit(lambda x: 2 * x)

    def scaled(x):
        with ThreadPoolExecutor(1) as pool:
            return x * float(pool.submit(doubled, np.float32(3)).result())

    assert host_jit(scaled)(np.float32(5)) == 30


@pytest.mark.slow
def test_other_cores_compile_the_timing_meanwhile_and_change_no_plan(folder, monkeypatch):
    world, disc = planning.random_city(1), planning.Disc(0.2)
    system = systems.Euclidean(*world.free_box)
    states = np.asarray(dj.halton(system, 200).states)
    ends = states[np.asarray(planning.clearance(system, world, states, disc)) > 1][:2]
    compiled_by, compile_it, has_timed = {}, _programs._loaded_or_compiled, threading.Event()

    def note(call, leaves):
        compiled_by[name := call.kernel.function.__name__] = threading.current_thread()
        if name == "_tubes":
            has_timed.set()
        if name == "_shortening_step":
            has_timed.wait(100)
        return compile_it(call, leaves)

    monkeypatch.setattr(_programs, "_loaded_or_compiled", note)
    monkeypatch.setattr(_alongside, "usable_cores", lambda: 2)
    first = planning.find_path(system, world, *ends, disc)
    assert compiled_by["_tubes"] is not threading.current_thread()
    again = planning.find_path(system, world, *ends, disc)
    assert first.solved and np.array_equal(first.waypoints, again.waypoints)
