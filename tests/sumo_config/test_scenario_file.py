import pytest

import laneweave as lw
from laneweave.sumo_config.scenario import Drivers
from laneweave.sumo_config.scenario.ensemble import load_ensemble
from laneweave.sumo_config.scenario.scenario_file import BUNDLED

CLEAN = 'name = "Brücke"\n[site]\nlength_m = 304.8\ndriving_side = "right"\n[advisory]\npenetration = 0.3\n'
EXPECTED = lw.Scenario(name="Brücke").changed(
    site={"length_m": 304.8, "driving_side": "right"}, advisory={"penetration": 0.3}
)


def load(tmp_path, content, settings=()):
    path = tmp_path / "site.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return lw.load_scenario(path, settings)


def test_the_bundled_m60_and_an_empty_file_are_the_defaults(tmp_path):
    assert lw.load_scenario() == lw.Scenario() == load(tmp_path, "")
    assert next(iter(load_ensemble().values())) == Drivers()


def test_an_unnamed_site_takes_its_files_name(tmp_path):
    assert load(tmp_path, "[site]\nlength_m = 300").name == "site"


@pytest.mark.parametrize("name", BUNDLED)
def test_a_saved_scenario_loads_unchanged(tmp_path, name):
    scenario = lw.load_scenario(name, ['name=a "b"\\ <c>'])
    assert lw.load_scenario(lw.save_scenario(scenario, tmp_path / "saved.toml")) == scenario


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace("[site]", "[ SITE ]").replace("length_m", "  Length_M").replace('"right"', '" Right "'),
        CLEAN.replace(" = ", "\u00a0= "),
        CLEAN.replace("0.3", '"30 %"'),
        CLEAN.replace("304.8", '"304,8"'),
        CLEAN.replace("length_m = 304.8", "length_ft = 1000") + '[source]\nunits = "metric"',
    ],
)
def test_other_forms_give_the_clean_files_scenario(tmp_path, content):
    assert load(tmp_path, content) == EXPECTED


def test_settings_override_the_file_in_any_unit(tmp_path):
    scenario = load(tmp_path, CLEAN, ["site.length_ft=500", "Site.mainline_speed_mph = 75", "site.driving_side=left"])
    assert (scenario.site.length_m, scenario.site.driving_side) == (152.4, "left")
    assert scenario.site.mainline_speed_kmh == pytest.approx(120.7008)


def test_demand_by_interval_sets_the_duration(tmp_path):
    assert load(tmp_path, "[demand]\nRF = [1, 2, 3, 4]\ninterval_s = 600").run.duration_s == 2400


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[site]\nlenght_m = 300", "unknown key site.lenght_m; did you mean length_m?"),
        ("[demnad]\nFF = 1", "did you mean demand?"),
        ("[run]\nsections = 4", r"put it under \[advisory\]"),
        ("site = 3", "site must be a table"),
        ("[site]\nlength_m = 49", "site.length_m is 49; it must be greater than or equal to 50"),
        ("[site]\nlength_m = 1501", "less than or equal to 1500"),
        ("[site]\nlength_m = nan", "site.length_m is nan"),
        ("[site]\nlength_m = true", "site.length_m: True is not a number"),
        ("[site]\nlength_m = 300\nlength_ft = 900", "given in two units"),
        ("[site]\nlength_m = 300\nLENGTH_M = 300", "given twice"),
        ("[site]\nmainline_lanes = 2.5", "site.mainline_lanes is 2.5"),
        ('[site]\ndriving_side = "up"', "'left' or 'right'"),
        ("[site]\nlength_m = 304,8", "not valid TOML.*line 2.*point for decimals"),
        ('[demand]\nFF = "5,300"', "may mean 5300"),
        ('[demand]\nFF = "50%"', "is a percentage"),
        ("[demand]\nFF = -1", "demand.FF is -1; it must be greater"),
        ("[demand]\nFF = 30001", "less than or equal to 30000"),
        ("[demand]\nFF = [1, -2]\ninterval_s = 60", "demand.FF is -2; it must be greater"),
        ("[demand]\nFF = []", "demand.FF"),
        ("[demand]\nFF = [1, 2]", "add interval_s"),
        ("[demand]\nFF = [1, 2]\nRF = [1, 2, 3]\ninterval_s = 60", "differ in length"),
        ("[demand]\nFF = [1, 2]\ninterval_s = 60\n[run]\nduration_s = 900", "cover 120 s"),
        ("[demand]\nFF = 0\nFR = 0\nRF = 0\nRR = 0", "every flow is 0"),
        ("[demand]\nscale = 10", "past the limit of 30000"),
        ("[demand]\nFF = 30000\n[run]\nduration_s = 86400", "past the limit of 500,000"),
        ("[run]\nduration_s = 90000", "less than or equal to 86400"),
        ("[advisory]\npenetration = 30", 'write 0.3 or "30%"'),
        ("[advisory]\nsections = 31", "advisory.sections is 31"),
        ("[drivers]\nstep_s = 0.3", "use 1, 0.5"),
        ("[drivers]\ntau_s = 0.8", "below step_s"),
        ("format = 2", "upgrade"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x81", "not text"),
        pytest.param(b"#" * (20 * 1024**2 + 1), "limit of 20 MB", id="too large"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_file_and_cause(tmp_path, content, message):
    with pytest.raises(lw.InputError, match=rf"site\.toml: .*{message}"):
        load(tmp_path, content)


@pytest.mark.parametrize(
    ("setting", "message"),
    [("demand.RF", "table.key=value"), ("demand=3", "name a key"), ("demand.RFF=3", "did you mean RF")],
)
def test_a_bad_setting_is_refused(setting, message):
    with pytest.raises(lw.InputError, match=f"--set.*{message}"):
        lw.load_scenario("m60", [setting])
