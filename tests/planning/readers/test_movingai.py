import codecs
import tracemalloc

import numpy as np
import pytest

from dispertio_jax import planning

MAP = "type octile\nheight 2\nwidth 4\nmap\n.G@O\nTWS.\n"
BLOCKED = [[0, 0, 1, 1], [1, 1, 0, 0]]
SCEN = "version 1\n3\tmaps/tiny town.map\t4\t2\t0\t0\t3\t1\t3.41421356\n"
SCEN += "0\tC:\\x\\b.map\t4\t2\t1\t0\t1\t0\t0\n\n\n"

AS_SAVED = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "blank lines and spaces": lambda text: ("\n" + text.replace("\n", " \t\n\n")).encode(),
    "capitals": lambda text: (
        text.replace("type octile", "TYPE Octile").replace("version", "Version").encode()
    ),
}


def saved(tmp_path, name, content):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / name


@pytest.mark.parametrize("encode", AS_SAVED.values(), ids=AS_SAVED)
def test_files_as_people_save_them(tmp_path, encode):
    world = planning.load_map(saved(tmp_path, "é b.MAP", encode(MAP)), width=2.0)
    np.testing.assert_array_equal(world.blocked, BLOCKED)
    assert world.is_free([(0.75, 0.25), (1.25, 0.25), (1.75, 0.75), (1.75, 1.25)]).tolist() == [
        True,
        False,
        True,
        False,
    ]
    first, second = planning.load_scenarios(saved(tmp_path, "a.scen", encode(SCEN)))
    assert first == planning.Scenario(3, "tiny town.map", 4, 2, (0, 0), (3, 1), 3.41421356)
    np.testing.assert_array_equal(first.endpoints(world), [(0.25, 0.25), (1.75, 0.75)])
    assert (second.map_name, second.start) == ("b.map", second.goal)


def test_version_1_0_uses_spaces(tmp_path):
    spaced = saved(tmp_path, "a.scen", SCEN.replace("\t", " ").replace("version 1", "version 1.0"))
    assert planning.load_scenarios(spaced) == planning.load_scenarios(
        saved(tmp_path, "b.scen", SCEN)
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("octile", "octile-corner", "line 1: type 'octile-corner' is not supported"),
        ("TWS.\n", "", "truncated: 1 rows, but the height is 2"),
        ("TWS.\n", "TW", "line 6: 2 cells.*truncated"),
        ("TWS.\n", "TWS.\n....\n", "line 7: more rows"),
        ("TWS.", "TW#.", "line 6, column 3: unknown terrain '#'"),
        ("height 2", "height two", "line 2: height must be a whole number"),
        ("height 2", "height 0", "empty"),
        ("height 2", "height 999999999", "too large"),
        ("map\n", "", "line 4: expected 'map'"),
        (MAP, "", "empty"),
    ],
)
def test_bad_maps_name_the_file_the_line_and_the_cause(tmp_path, old, new, cause):
    with pytest.raises(ValueError, match=f"bad.map: .*{cause}"):
        planning.load_map(saved(tmp_path, "bad.map", MAP.replace(old, new)), 1.0)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version 1", "version 2", "line 1: expected 'version 1'"),
        ("\t3.41421356", "\t3,41", "line 2: length"),
        ("\t3\t1\t", "\t4\t1\t", "line 2: start or goal lies outside"),
        ("\t1\t0\t0\n", "\n", "line 3: expected the 9 fields"),
    ],
)
def test_bad_scenarios(tmp_path, old, new, cause):
    with pytest.raises(ValueError, match=f"bad.scen: {cause}"):
        planning.load_scenarios(saved(tmp_path, "bad.scen", SCEN.replace(old, new)))


def test_random_maps_round_trip_and_no_cut_goes_unnoticed(tmp_path):
    random = np.random.default_rng(0)
    for _ in range(60):
        cells = random.choice(list(".GS@OTW"), random.integers(1, 12, 2))
        text = "type octile\nheight {}\nwidth {}\nmap\n".format(*cells.shape) + "\n".join(
            map("".join, cells)
        )
        encode = random.choice(list(AS_SAVED.values()))
        world = planning.load_map(saved(tmp_path, "a.map", encode(text)))
        np.testing.assert_array_equal(world.blocked, np.isin(cells, list("@OTW")))
        with pytest.raises(ValueError, match="a.map: "):
            planning.load_map(saved(tmp_path, "a.map", text[: random.integers(len(text))]))


def test_every_real_scenario_starts_and_ends_on_free_cells(data):
    files = sorted(data.glob("*/*.scen"))
    assert len(files) == 16
    for path in files:
        scenarios = planning.load_scenarios(path)
        world = planning.load_map(path.with_name(scenarios[0].map_name), 50.0)
        assert world.is_free(
            np.array([row.endpoints(world) for row in scenarios[:: len(scenarios) // 50][:50]])
        ).all()
    crlf, plain = (
        planning.load_map(data / name)
        for name in ("other/Berlin_0_256.crlf.map", "cities/Berlin_0_256.map")
    )
    np.testing.assert_array_equal(crlf.blocked, plain.blocked)
    with pytest.raises(ValueError, match="but the map has 256 x 256"):
        scenarios[0].endpoints(plain)


def test_a_quoted_version(tmp_path):
    (tmp_path / "a.scen").write_text('"version 1"\n0\ta.map\t3\t2\t0\t0\t1\t1\t1.4\n')
    assert planning.load_scenarios(tmp_path / "a.scen")[0].goal == (1, 1)


def test_a_huge_file_with_a_small_header_is_refused_in_little_memory(tmp_path):
    (tmp_path / "a.map").write_text("type octile\nheight 2\nwidth 2\nmap\n" + "..\n" * 2_000_000)
    tracemalloc.start()
    with pytest.raises(ValueError, match="line 7: more rows"):
        planning.load_map(tmp_path / "a.map")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * 6e6
