import pytest

import laneweave as lw

pytest.importorskip("transportations_library")
EXAMPLE = [
    *("site.length_ft=1000", "site.mainline_speed_mph=75", "hcm.interchanges_per_mile=1"),
    *("demand.FF=4000", "demand.FR=300", "demand.RF=600", "demand.RR=100", "hcm.base_capacity_pc_h_ln=2400"),
]


def hcm(*settings):
    return lw.analyse_hcm(lw.load_scenario("m60", settings))


def test_the_manuals_ramp_weave_example():
    result = hcm(*EXAMPLE)
    assert (round(result.capacity_veh_h), round(result.density_pc_mi_ln, 1), result.level_of_service) == (
        8580,
        20.2,
        "C",
    )


def test_a_lorry_counts_as_two_cars_and_the_busiest_interval_is_used():
    assert hcm(*EXAMPLE, "demand.heavy_share=0.1").capacity_veh_h == pytest.approx(8580 / 1.1, abs=1)
    assert hcm(*EXAMPLE, "demand.FF=[1000, 4000, 2000]", "demand.interval_s=300") == hcm(*EXAMPLE)


@pytest.mark.parametrize("rf", [540, 720, 900, 1080, 1260])
def test_the_papers_demands_are_at_level_e(rf):
    assert hcm(f"demand.RF={rf}", f"demand.FR={1800 - rf}").level_of_service == "E"


@pytest.mark.parametrize(
    ("settings", "level", "note"),
    [
        ((*EXAMPLE, "site.length_ft=4900"), None, "maximum weaving length of 1,321 m"),
        (("demand.RF=0", "demand.FR=0"), None, "Nobody weaves"),
        (("site.mainline_speed_kmh=20",), None, "does not apply"),
        (("demand.scale=1.5",), "F", "exceeds capacity"),
    ],
)
def test_where_the_method_does_not_apply_there_is_no_density(settings, level, note):
    result = hcm(*settings)
    assert (result.density_pc_mi_ln, result.level_of_service) == (None, level)
    assert note in result.note
