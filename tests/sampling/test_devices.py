import jax
import numpy as np
import pytest
from support import CAR, SQUARE, BareSquare, in_two_processes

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
mesh, car = jax.make_mesh((2,), ("grid",)), dj.systems.ReedsShepp((0, 0), (50, 50), 5.0)
result = dj.dispertio(car, 150, mask=np.ones((30, 33, 16), bool), mesh=mesh)
"""


@pytest.mark.slow
def test_two_processes_pick_what_one_does(tmp_path):
    expected = dj.dispertio(CAR, 150, resolution=(30, 33, 16)).states
    for found in in_two_processes(WORKER, tmp_path):
        np.testing.assert_array_equal(found, expected)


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
