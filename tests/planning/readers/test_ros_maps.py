import unicodedata
import warnings

import numpy as np
import pytest
from PIL import Image

from dispertio_jax import planning

pytestmark = pytest.mark.filterwarnings("ignore:.*versions of ROS disagree")
GREY = np.array([[254, 0, 205], [100, 255, 254]], np.uint8)
YAML = "image: floor.png\nresolution: 0.5\norigin: [1.0, 2.0, 0.0]\nnegate: 0\n"
YAML += "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
BLOCKED = [[0, 1, 1], [1, 0, 0]]  # as in the image, top row first


def load(folder, text=YAML, image=None, name="floor.png", encoding="utf-8", **options):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (image or Image.fromarray(GREY)).save(folder / name)
    (folder / "map.yaml").write_bytes(text.encode(encoding))
    return planning.load_map(folder / "map.yaml", **options)


def top_down(world):
    return world.blocked[::-1].astype(int).tolist()


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [
        *[("L", s) for s in ("pgm", "png", "bmp")],
        *[("RGB", s) for s in ("png", "bmp")],
        *[("P", s) for s in ("png", "bmp")],
        *[("1", s) for s in ("png", "bmp")],
        *[("I;16", s) for s in ("png", "pgm")],
        ("LA", "png"),
        ("RGBA", "png"),
    ],
)
def test_every_kind_of_image(tmp_path, mode, suffix):
    special = {"1": GREY > 250, "I;16": GREY.astype(np.uint16) * 257}
    image = (
        Image.fromarray(special[mode]) if mode in special else Image.fromarray(GREY).convert(mode)
    )
    assert (
        top_down(load(tmp_path, YAML.replace("png", suffix), image, f"floor.{suffix}")) == BLOCKED
    )


def test_plain_pgm_with_a_comment_and_another_maximum(tmp_path):
    (tmp_path / "a.pgm").write_text("P2\n# by a script\n3 2\n100\n99 0 80\n40 100 99\n")
    world = planning.load_map(tmp_path / "a.pgm", width=6)
    assert (top_down(world), world.cell) == (BLOCKED, 2)
    with pytest.raises(ValueError, match="a.pgm: .*width"):
        planning.load_map(tmp_path / "a.pgm")


def test_modes_negate_alpha_and_unknown_space(tmp_path):
    assert top_down(load(tmp_path, unknown="free")) == [[0, 1, 0], [0, 0, 0]]
    assert top_down(load(tmp_path, YAML + "mode: Scale", unknown="free")) == BLOCKED
    assert (
        top_down(
            load(tmp_path, YAML.replace("negate: 0", "negate: true"), Image.fromarray(255 - GREY))
        )
        == BLOCKED
    )
    raw = YAML.replace("negate: 0", "negate: 1") + "mode: RAW"
    assert top_down(load(tmp_path, raw)) == [[1, 0, 1], [1, 1, 1]]
    assert top_down(load(tmp_path, raw, unknown="free")) == [[0, 0, 0], [1, 0, 0]]
    hazy = Image.fromarray(np.dstack([GREY, np.array([[254, 0, 255], [255] * 3], np.uint8)]))
    assert top_down(load(tmp_path, image=hazy)) == [[1, 1, 1], [1, 0, 0]]
    assert top_down(load(tmp_path, image=hazy, unknown="free")) == [[0, 0, 0], [0, 0, 0]]


def test_random_images_and_origins_follow_the_rule(tmp_path):
    random = np.random.default_rng(0)
    for _ in range(20):
        colours, (x, y, yaw) = (
            random.integers(0, 256, (7, 5, 3), np.uint8),
            random.uniform(-3, 3, 3),
        )
        text = (
            YAML.replace("1.0, 2.0, 0.0", f"{x}, {y}, {yaw}").replace("0.196", "0.5")
            + "mode: scale"
        )
        world = load(tmp_path, text, Image.fromarray(colours))
        row, column = np.indices((7, 5))
        centres = x + 1j * y + np.exp(1j * yaw) * 0.5 * (column + 0.5 + 1j * (7 - 1 - row + 0.5))
        free = world.is_free(np.dstack([centres.real, centres.imag]))
        np.testing.assert_array_equal(free, 1 - colours.mean(axis=-1) / 255 <= 0.5)


@pytest.mark.parametrize(
    ("old", "new", "name", "encoding"),
    [
        ("\n", "  \r\n\r\n", "floor.png", "utf-8-sig"),
        ("0.5", '"0.5"', "floor.png", "utf-16"),
        ("0.5", "5e-1 # métres", "floor.png", "latin-1"),
        (": ", ":\t", "floor.png", "utf-8"),
        ("resolution", "Resolution", "floor.png", "utf-8"),
        ("[1.0, 2.0, 0.0]", "\n- '1'\n- 2\n- 0", "floor.png", "utf-8"),
        ("floor.png", "FLOOR.PNG", "floor.png", "utf-8"),
        ("floor.png", r'".\new maps\floor.png"', "new maps/floor.png", "utf-8"),
        ("floor.png", r"C:\Users\me\floor.png", "floor.png", "utf-8"),
        ("floor.png", r'"caf\xE9.png"', "café.png", "utf-8"),
        (
            "floor.png",
            "étage 1/floor.png",
            unicodedata.normalize("NFD", "étage 1/floor.png"),
            "utf-8",
        ),
    ],
)
def test_yaml_as_people_save_it(tmp_path, old, new, name, encoding):
    world = load(tmp_path, YAML.replace(old, new), name=name, encoding=encoding)
    assert (top_down(world), world.cell, world.origin.tolist()) == (BLOCKED, 0.5, [1, 2])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.0]", "-nan]", "origin must hold finite numbers"),
        (", 0.0]", "]", "origin must be a list of three"),
        ("0.5", "0,5", "resolution .*decimals with a point"),
        ("0.5", "-1", "resolution must be positive"),
        ("resolution: 0.5\n", "", "resolution is missing"),
        ("negate: 0", "negate: 0\nnegate: 1", "line 5: negate is given twice"),
        ("negate: 0", "negate: maybe", "negate"),
        ("negate: 0", "mode: fuzzy", "mode must be"),
        ("0.196", "0.7", "free_thresh"),
        ("floor.png", "gone.png", "'gone.png' was not found"),
        ("floor.png", "!!python/object/apply:print [1]", "line 1: the tag !!python"),
        ("0.0]", "0.0", "line 4: bad YAML"),
        (YAML, "", "key: value"),
    ],
)
def test_bad_yaml_names_the_file_and_the_key(tmp_path, old, new, cause):
    with pytest.raises(ValueError, match=f"map.yaml: .*{cause}"):
        load(tmp_path, YAML.replace(old, new))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"P5\n900000 900000\n255\n", "too large"),
        (b"P5\n11000 11000\n255\n", "too large"),
        (b"P5\n30 30\n255\nabc", "truncated"),
        (b"hello", "not a PGM"),
    ],
)
def test_bad_images(tmp_path, content, cause):
    (tmp_path / "a.pgm").write_bytes(content)
    with pytest.raises(ValueError, match=f"a.pgm: .*{cause}"):
        planning.load_map(tmp_path / "a.pgm", 1)


@pytest.mark.filterwarnings("ignore:.*loads as free")
@pytest.mark.parametrize("name", ["map.yaml", "floor.png"])
def test_damage_gives_a_map_or_a_clear_error(tmp_path, name):
    load(tmp_path)
    random, clean, refused = np.random.default_rng(0), (tmp_path / name).read_bytes(), 0
    for _ in range(300):
        damaged = bytearray(clean)
        damaged[random.integers(len(clean))] = random.integers(256)
        (tmp_path / name).write_bytes(damaged)
        try:
            assert planning.load_map(tmp_path / "map.yaml").blocked.shape == (2, 3)
        except ValueError as error:
            assert "map.yaml: " in str(error)
            refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    ("name", "occupied", "free", "warns"),
    [("tb3_sandbox", 870, 7903, False), ("depot", 5947, 179_481, True), ("testmap", 29, 71, False)],
)
def test_real_maps(data, name, occupied, free, warns):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        world = planning.load_map(data / "ros" / f"{name}.yaml")
    assert (~world.blocked).sum() == free
    assert any("unknown space loads as free" in str(w.message) for w in seen) == warns
    assert (
        planning.load_map(data / "ros" / f"{name}.yaml", unknown="free").blocked.sum() == occupied
    )
    centres = world.to_world(np.argwhere(~world.blocked)[:, ::-1] + 0.5)
    slack = np.array(
        [centres.min(axis=0) - world.free_box[0], world.free_box[1] - centres.max(axis=0)]
    )
    assert (abs(slack / world.cell - 0.6) < 0.11).all()


def test_an_array_is_a_map():
    assert planning.load_map(np.eye(4), width=2).is_free([(0.2, 0.2), (0.7, 0.2)]).tolist() == [
        False,
        True,
    ]


@pytest.mark.parametrize("suffix", ["jpg", "jpeg", "tif", "tiff", "gif"])
def test_photo_formats_load_bare_and_through_yaml(tmp_path, suffix):
    blocked = np.kron([[0, 1, 1], [1, 0, 0]], np.ones((16, 16), np.uint8))
    image = Image.fromarray((255 - 255 * blocked).astype(np.uint8))
    assert (
        top_down(load(tmp_path, YAML.replace("png", suffix), image, f"floor.{suffix}"))
        == blocked.tolist()
    )
    assert top_down(planning.load_map(tmp_path / f"floor.{suffix}", 5)) == blocked.tolist()


def test_equal_thresholds(tmp_path):
    assert top_down(load(tmp_path, YAML.replace("0.65", "0.196"), unknown="free")) == BLOCKED


@pytest.mark.parametrize("ros", [None, "noetic", "humble", "jazzy"])
@pytest.mark.parametrize("mode", ["trinary", "scale"])
@pytest.mark.filterwarnings("ignore:.*no cell is free")
def test_nearly_opaque_black_is_never_free(tmp_path, ros, mode):
    image = Image.new("RGBA", (1, 1), (0, 0, 0, 254))
    assert load(tmp_path, f"{YAML}mode: {mode}", image, unknown="free", ros=ros).blocked.all()


def test_versions_of_ros_disagree_on_pink(tmp_path):
    pink = Image.new("RGB", (3, 2), (255, 150, 220))
    with pytest.warns(UserWarning, match="whether 6 cells are free"):
        assert not load(tmp_path, image=pink).blocked.any()
    with warnings.catch_warnings(action="error"):
        assert not load(tmp_path, image=pink, ros="humble").blocked.any()
    with pytest.warns(UserWarning, match="no cell is free"):
        assert load(tmp_path, image=pink, ros="jazzy").blocked.all()


@pytest.mark.filterwarnings("ignore:.*no cell is free")
def test_only_ros_1_negates_raw_pixels(tmp_path):
    text, black = YAML.replace("negate: 0", "negate: 1") + "mode: raw", Image.new("L", (1, 1))
    assert load(tmp_path, text, black, ros="noetic").blocked.all()
    assert not load(tmp_path, text, black, ros="jazzy").blocked.any()
