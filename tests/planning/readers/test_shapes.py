"""TPCAP cases and JSON files."""

import numpy as np
import pytest

from dispertio_jax import planning

CASE = "0,0,0,10,1,4,1,4,4,3,6,3,6,5,4,5\n"
SHAPES = """{"lower": [0, 0], "upper": [9, 9],
"discs": [[2, 2, 1]], "polygons": [[[5, 5], [7, 5], [6, 7]]]}"""


@pytest.mark.parametrize(
    "text", [CASE, CASE.replace(",", ";"), CASE.replace(",", "\r\n"), "\ufeff" + CASE]
)
def test_a_parking_case(tmp_path, text):
    (tmp_path / "a.csv").write_bytes(text.encode())
    car, world, start, goal, body = planning.load_tpcap(tmp_path / "a.csv")
    assert (start.tolist(), goal.tolist()) == ([0, 0, 0], [10, 1, 4])
    np.testing.assert_array_equal(world.polygons, [[(4, 3), (6, 3), (6, 5), (4, 5)]])
    np.testing.assert_array_equal([car.lower, car.upper], [(-8, -8), (18, 9)])
    np.testing.assert_allclose(body.corners(start)[[0, 2]], [(3.76, 0.971), (-0.929, -0.971)])


def test_shapes(tmp_path):
    (tmp_path / "a.json").write_text(SHAPES, encoding="utf-16")
    assert planning.load_shapes(tmp_path / "a.json").is_free([(2, 2), (6, 6), (8, 1)]).tolist() == [
        False,
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("load", "text", "cause"),
    [
        (planning.load_tpcap, CASE[:-3], "4 corners need 8 numbers"),
        (planning.load_tpcap, CASE.replace("10", "nan"), "field 4"),
        (planning.load_tpcap, "0,0,0,1,1,1,1e9", "cut off"),
        (planning.load_tpcap, "", "7 or more"),
        (planning.load_shapes, SHAPES.replace("discs", "disks"), "unknown key 'disks'"),
        (planning.load_shapes, SHAPES.replace("[2, 2, 1]", "[2, 2]"), "discs must have shape"),
        (planning.load_shapes, SHAPES.replace("[2, 2, 1]", "[2, 2, null]"), "finite"),
        (planning.load_shapes, SHAPES[:-1], "bad JSON"),
    ],
)
def test_bad_files_name_their_cause(tmp_path, load, text, cause):
    (tmp_path / "bad").write_text(text)
    with pytest.raises(ValueError, match=f"bad: .*{cause}"):
        load(tmp_path / "bad")
