import os
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest
from support import CAR, SQUARE, BareSquare

import dispertio_jax as dj


@pytest.mark.parametrize("method", ["auto", "dense"])
def test_four_devices_pick_what_one_does(method):
    options = {"resolution": (30, 33, 16), "method": method}
    one, four = (
        dj.dispertio(CAR, 150, mesh=mesh, **options)
        for mesh in (None, jax.make_mesh((4,), ("grid",)))
    )
    np.testing.assert_array_equal(four.states, one.states)
    np.testing.assert_array_equal(four.grid_dispersion, one.grid_dispersion)


@pytest.mark.parametrize("system", [SQUARE, BareSquare((0, 0), (1, 1))], ids=["tiled", "fallback"])
def test_masks_and_initial_states_on_a_two_axis_mesh(system):
    mask = np.random.default_rng(0).random((301, 290)) < 0.5
    options = {"mask": mask, "initial": [[0.3, 0.4]]}
    one, four = (
        dj.dispertio(system, 80, mesh=mesh, **options)
        for mesh in (None, jax.make_mesh((2, 2), ("a", "b")))
    )
    np.testing.assert_array_equal(four.states, one.states)
    np.testing.assert_array_equal(four.border_points, one.border_points)


@pytest.mark.parametrize("method", ["auto", "dense"])
def test_no_device_holds_the_whole_grid(method):
    def bytes_on_a_device(mesh):
        run = jax.jit(lambda box: dj.dispertio(box, 10, resolution=2048, method=method, mesh=mesh))
        return run.lower(SQUARE).compile().memory_analysis().temp_size_in_bytes

    assert bytes_on_a_device(jax.make_mesh((4,), ("grid",))) < 0.3 * bytes_on_a_device(None)


WORKER = """
import sys
import jax
jax.config.update("jax_cpu_collectives_implementation", "gloo")
address, rank = sys.argv[1], int(sys.argv[2])
jax.distributed.initialize(address, 2, rank, coordinator_bind_address=address)
import numpy as np
import dispertio_jax as dj
mesh, car = jax.make_mesh((2,), ("grid",)), dj.systems.ReedsShepp((0, 0), (50, 50), 5.0)
mask = np.ones((30, 33, 16), bool)
np.save(sys.argv[3], dj.dispertio(car, 150, mask=mask, mesh=mesh))
"""


def test_two_processes_pick_what_one_does(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    workers = [
        subprocess.Popen(
            [sys.executable, "-c", WORKER, address, str(rank), tmp_path / f"{rank}.npy"],
            env=environment | {"JAX_NUM_CPU_DEVICES": "1"},
        )
        for rank in range(2)
    ]
    try:
        assert [worker.wait(timeout=200) for worker in workers] == [0, 0]
    finally:
        for worker in workers:
            worker.kill()
    expected = dj.dispertio(CAR, 150, resolution=(30, 33, 16)).states
    for rank in range(2):
        np.testing.assert_array_equal(np.load(tmp_path / f"{rank}.npy"), expected)


def dense(progress=False):
    return jax.jit(
        lambda car: dj.dispertio(car, 20, resolution=8, method="dense", progress=progress).states
    )


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_the_dense_path_lowers_for_accelerators(platform):
    text = jax.export.export(dense(), platforms=[platform])(jax.device_put(CAR)).mlir_module()
    assert "stablehlo.while" in text
    assert "callback" not in text


def test_only_progress_calls_back_to_the_host():
    assert "callback" not in dense().lower(CAR).as_text()
    assert "callback" in dense(progress=True).lower(CAR).as_text()
