"""Finding weaves in maps, all of them forms of the manual's invented one."""

import gzip
import re
from pathlib import Path

import osmium
import pytest

from laneweave.errors import InputError
from laneweave.studies.find import list_weaves

MAP = Path(__file__).parents[3] / "docs/examples/map.osm"
TEXT = MAP.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def weaves():
    return list_weaves(MAP)


@pytest.fixture
def found(tmp_path):
    def read(content, name="map.osm"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return list_weaves(tmp_path / name)

    return read


def retagged(way, **tags):
    def mend(match):
        kept = re.sub(rf'<tag k="({"|".join(tags).replace("_", ":")})"[^>]*>', "", match[0])
        return kept + "".join(f'<tag k="{key.replace("_", ":")}" v="{value}"/>' for key, value in tags.items())

    return re.sub(rf'<way id="{way}">.*?(?=</way>)', mend, TEXT, flags=re.DOTALL)


def test_names_lanes_and_guesses(weaves):
    assert [(w.name, w.graph.changes("RF"), w.graph.changes("FR"), w.ramps_side) for w in weaves] == [
        ("A 1 eastbound, Mill Lane to Harbour", 1, 1, "nearside"),
        ("A 1 eastbound, Quarry Road to Airport", 1, 0, "nearside"),
        ("A 1 westbound, Airport Way to Quarry", 1, 1, "nearside"),
        ("A 1 westbound, Harbour Road to Mill", 0, 0, "both"),
    ]
    site = weaves[0].site
    assert (site.mainline_lanes, site.mainline_speed_kmh, site.ramp_speed_kmh, site.driving_side) == (
        3,
        100,
        80,
        "right",
    )
    assert site.length_m == pytest.approx(400, abs=5)
    assert weaves[1].edges == ("105", "106")
    assert [sum("The map" in guess for guess in weave.guesses) for weave in weaves[:3]] == [0, 0, 4]


@pytest.mark.slow
def test_every_form_of_the_file_gives_the_same_weaves(weaves, found, tmp_path):
    with osmium.SimpleWriter(tmp_path / "packed.pbf") as writer:
        for item in osmium.FileProcessor(MAP):
            writer.add(item)
    packed = (tmp_path / "packed.pbf").read_bytes()
    for content in (packed, gzip.compress(packed), gzip.compress(TEXT.encode())):
        assert found(content, "any name, 1") == weaves
    with pytest.raises(InputError, match="cut short"):
        found(packed[:-40])


def test_an_editors_negative_ids(weaves, found):
    assert [w.site for w in found(re.sub(r'( id|nd ref)="', r'\1="-', TEXT))] == [w.site for w in weaves]


def test_a_mirrored_map_is_left_hand_traffic(weaves, found):
    mirrored = re.sub(r'lat="', 'lat="-', TEXT).replace(
        "through|through|through;slight_right|slight_right", "slight_left|slight_left;through|through|through"
    )
    for left, right in zip(found(mirrored)[:3], weaves, strict=False):
        assert (left.site.driving_side, left.ramps_side) == ("left", "nearside")
        assert left.graph.off_ramp == right.graph.off_ramp
        assert "keep left" in left.guesses[0]


def test_a_closed_lane_is_left_out(weaves, found):
    assert found(retagged(103, lanes=5, access_lanes="yes|yes|yes|yes|no"))[0].graph.lanes == (4,)
    assert len(found(retagged(103, access_lanes="yes|yes|yes|no"))) == len(weaves) - 1


def test_a_merge_arrow_does_not_end_a_lane_that_carries_on(found):
    assert found(retagged(105, turn_lanes="through|through|through|merge_to_left"))[1].graph.lanes == (4,)


@pytest.mark.parametrize(("limit", "kmh"), [("50 mph", 80.5), ("none", 130), ("signals", 100)])
def test_limits(found, limit, kmh):
    weave = found(retagged(103, maxspeed=limit))[0]
    assert weave.site.mainline_speed_kmh == kmh
    assert any("limit" in guess for guess in weave.guesses) == (limit != "50 mph")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("start,FF\n07:00,3\n", "not a road file"),
        ("<routes></routes>", "holds <routes>"),
        (b"PK\x03\x04....", "zip archive"),
        (TEXT[:3000], "cut short"),
        (gzip.compress(TEXT.encode(), mtime=0)[:600], "cut short"),
        ('<net version="1.20"><edge id="a" from="b" to="c">', "cut short"),
        (re.sub(r"<node.*", "", TEXT), "no nodes"),
    ],
    ids=range(8),
)
def test_bad_files_are_refused_with_the_cause(found, content, cause):
    with pytest.raises(InputError, match=cause):
        found(content)


def test_a_file_past_the_limit_is_refused_unread(monkeypatch):
    monkeypatch.setattr("laneweave.network.finding.road_file.MAX_MAP_GB", 1e-6)
    with pytest.raises(InputError, match="larger than the limit"):
        list_weaves(MAP)
