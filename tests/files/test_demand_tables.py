"""Demand tables as surveys and spreadsheets leave them."""

import datetime

import openpyxl
import pytest

import laneweave as lw

HEAD = "start,FF,FR,RF,RR\n"


def table(*starts, head=HEAD, tail=""):
    return head + "".join(f"{start},{1100 + 50 * i},180,200,10\n" for i, start in enumerate(starts)) + tail


def read(tmp_path, content, *settings, choice=""):
    path = tmp_path / "counts.csv"
    content.save(path) if isinstance(content, openpyxl.Workbook) else path.write_text(content)
    return lw.load_scenario("m60", [f"demand.counts_file={path}{choice}", *settings]).demand


def book(*rows):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    return workbook


@pytest.mark.parametrize(
    "content",
    [
        table("07:00-07:15", "07:15-07:30", tail="Grand Total,2250,360,400,20"),
        table("0700", "0715", tail=",2250,360,400,20"),
        table("7.00", "7.15", tail="\nSource: county survey, 2024"),
        table("11:45 AM", "12:00 PM", tail="Average,1125,180,200,10"),
        table("11:45-12:00 pm", "12:00-12:15 pm"),
        table("07:00 - 07:14", "07:15 - 07:29"),
        table("2024-03-12T07:00:00Z", "2024-03-12T07:15:00Z"),
        table("2024-03-12T07:00:00-08:00", "2024-03-12T07:15:00-08:00"),
        table("12 Mar 2024 07:00", "12 Mar 2024 07:14:59.995"),
        table("01/02/2024 23:45", "02/02/2024 00:00"),
        table("0.291666667", "0.302083333"),
        table("07:00", "07:15", head=HEAD + "hh:mm,veh,veh,veh,veh\n"),
        table("07:00", "07:15", head="AM survey\nPeriod,Main to Main,Main to Off,On to Main,On to Off\n"),
        table("Tue,07:00", "Tue,07:15", head="Day,Start Time,FF,FR,RF,RR\n"),
        HEAD + '07:15,"1,150",180,200,10\n07:00,"1,100",180,200,10',
        "Time;FF;FR;RF;RR\n07:00;1.100;180;200;10\n07:15;1.150;180;200;10;rain",
    ],
)
def test_ordinary_tables_give_the_same_two_intervals(tmp_path, content):
    demand = read(tmp_path, content)
    assert (demand.interval_s, demand.FF, demand.RR) == (900, (4400, 4600), (40, 40))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("08:00", "17:00"), "not one period"),
        (table("07:00", "07:15", "16:00"), "not one period"),
        (table("07:00-07:15", "08:00-08:15"), "not one period"),
        (table("2024-03-12 07:00", "2024-03-13 07:15"), "not one period"),
        (table("07:00", "16:00", head="When,FF,FR,RF,RR\n"), "not one period"),
        (table("07:00", "07:00"), "not one period"),
        (table("07:00", head="start,FF (veh/h/ln),FR,RF,RR\n"), "per lane"),
        (table("07:00", head="start,FF (pcu),FR,RF,RR\n"), "passenger car units"),
        (table("07:00", head=HEAD + ",veh/h,veh/h,veh/h,veh/h\n"), "use demand.flows_file"),
        ("Time,Mainline,On-ramp,Off-ramp\n07:00,900,90,90\n07:15,90,90,900", "from 07:15 cannot balance"),
        ("FF,FR,RF,RR\n5,1,1,1\n6,1,1,1\n11,2,2,2", "sum of those above"),
        pytest.param(table(*["07:00"] * 3001), "laneweave counts", id="long"),
    ],
)
def test_a_doubtful_table_is_refused_even_with_an_interval(tmp_path, content, message):
    with pytest.raises(lw.InputError, match=message):
        read(tmp_path, content, "demand.interval_s=900")


@pytest.mark.parametrize(("name", "cells"), [("Interval", (1, 2)), ("Date", ("2024-03-12",) * 2), ("Hour", (7, 8))])
def test_hourly_rows_may_be_numbered(tmp_path, name, cells):
    assert read(tmp_path, table(*cells, head=f"{name},FF,FR,RF,RR\n"), "demand.interval_s=3600").FF == (1100, 1150)


def test_merged_classes_are_summed_and_give_the_lorries(tmp_path):
    header = ["start", "Mainline", None, "On-ramp", None, "Off-ramp", None]
    rows = [[datetime.time(7, minute), 900, 100, 200, 50, 100, 25] for minute in (0, 15)]
    demand = read(tmp_path, book(header, [None, *["Cars", "HGV"] * 3], *rows))
    assert (demand.FF, demand.RR, demand.heavy_share) == ((3600, 3600), (100, 100), 0.12)


def test_a_workbook_loses_no_row_and_gains_none(tmp_path):
    workbook = book(HEAD.strip().split(","), ["07:00", 1100, 1, 1, 1], ["07:15", 1150, 1, 1, 1])
    workbook.active.cell(120_000, 1).number_format = "0.00"
    other = workbook.create_sheet("PM")
    for row in (HEAD.strip().split(","), ["17:00", 1, 1, 1, 1], ["=A2", "=B2", "=C2", "=D2", "=E2"]):
        other.append(row)
    assert read(tmp_path, workbook, choice="#sheet").FF == (4400, 4600)
    del workbook["Sheet"]
    with pytest.raises(lw.InputError, match=r"line 3.*formula without a saved value"):
        read(tmp_path, workbook)


def test_a_plans_limits_must_fit_the_site(tmp_path):
    scenario, path = lw.Scenario().changed(advisory={"sections": 2}), tmp_path / "plan.csv"
    path.write_text("section,from_ft,to_ft,RF,FR\n1,0,656,1,0\n2,656,1312,0,1")
    assert lw.load_plan(path, scenario) == lw.Plan([1, 0], [0, 1])
    path.write_text("section,from_m,to_m,RF,FR\n1,0,100,1,0\n2,100,400,0,1")
    with pytest.raises(lw.InputError, match="100 m does not fit"):
        lw.load_plan(path, scenario)
