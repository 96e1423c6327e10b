import json
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from shapely.geometry import shape

import echocount
from analysis.design.example import example_strata
from analysis.design.output.geojson import plan_geojson
from analysis.design.patches import Sea
from analysis.design.plan import draw_plan
from analysis.design.planner import Effort, Ground, Planner
from analysis.design.track.layouts import LAYOUTS
from analysis.errors import DataError
from analysis.geo import area_nmi2, read_polygons

GEOD = pyproj.Geod(ellps="WGS84")
GPX = {"": "http://www.topografix.com/GPX/1/1"}


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def features(document, kind):
    return [feature for feature in document["features"] if feature["properties"]["kind"] == kind]


def lines(feature):
    return [np.array(part.coords) for part in shapely.get_parts(shape(feature["geometry"]))]


def nmi(some):
    return sum(GEOD.line_length(*line.T) for feature in some for line in lines(feature)) / 1852


@pytest.mark.parametrize("design", LAYOUTS)
def test_a_plan_is_one_unbroken_track_in_the_water_and_in_time(example, design):
    plan = draw_plan(Planner(example, design, Effort(hours=48, speed_knots=9, transit_knots=12)), seed=3)
    document = json.loads(plan_geojson(plan))
    transects, transits = features(document, "transect"), features(document, "transit")
    assert nmi(transects) / 9 + nmi(transits) / 12 == pytest.approx(plan.hours, rel=1e-4)
    assert 0.75 * 48 < plan.hours <= 48
    assert sorted(int(f["properties"]["transect"]) for f in transects) == list(range(1, plan.transects + 1))

    about_5_m = 6e-5
    for feature in transects:
        stratum = example.polygons[feature["properties"]["stratum"]]
        assert stratum.buffer(about_5_m).covers(shape(feature["geometry"]))
    water = shapely.union_all(list(example.polygons.values())).buffer(2 * about_5_m)
    assert all(water.covers(shape(feature["geometry"])) for feature in transits)

    legs = {
        k: line
        for f in transects + transits
        for k, line in zip(f["properties"]["legs"], lines(f), strict=True)
    }
    for k in range(1, len(legs)):
        assert legs[k][-1] == pytest.approx(legs[k + 1][0], abs=1e-5)


@pytest.mark.parametrize("design", ["systematic", "zigzag"])
def test_fitting_the_time_shuts_out_no_part_of_a_regular_design(strata_of, design):
    triangle = Ground(read_polygons(strata_of(A=[[[[0, 50], [2, 50], [0.4, 50.6], [0, 50]]]])))
    planner = Planner(triangle, design, Effort(hours=24))
    rng = np.random.default_rng(0)
    assert np.mean([planner._draw(planner.lines, rng).hours.sum() > 24 for _ in range(300)]) < 0.02


def test_spacing_and_bearing_are_true_on_the_ellipsoid(strata_of):
    plan = echocount.plan_survey(
        strata_of(A=[[box(10, 60, 11, 61)]]), Effort(spacing_nmi=5, bearing_deg=90), seed=1
    )
    tracks = [leg.points for leg in plan.legs if leg.transect and leg.length_nmi > 25]
    middles = [
        shapely.LineString(track).intersection(shapely.LineString([(10.5, 59), (10.5, 62)])).y
        for track in tracks
    ]
    assert len(middles) >= 11
    assert GEOD.line_lengths([10.5] * len(middles), middles) == pytest.approx(
        [5 * 1852] * (len(middles) - 1), rel=1e-3
    )
    for track in tracks:
        assert GEOD.inv(*track[0], *track[-1])[0] % 180 == pytest.approx(90, abs=0.5)
        # Straight segments in degrees keep to the line: one chord alone would stray by 100 m.
        midway = np.array([GEOD.npts(*a, *b, 1)[0] for a, b in pairwise(track)])
        assert GEOD.inv(*midway.T, *((track[1:] + track[:-1]) / 2).T)[2].max() < 4


@pytest.mark.parametrize("cut", [False, True])
def test_a_stratum_across_the_date_line(strata_of, tmp_path, cut):
    parts = (
        [[box(179.2, -44, 180, -43.5)], [box(-180, -44, -179.4, -43.5)]]
        if cut
        else [[box(179.2, -44, -179.4, -43.5)]]
    )
    effort = Effort(hours=30, bearing_deg=80)
    plan = echocount.plan_survey(strata_of(A=parts), effort, seed=1)
    elsewhere = echocount.plan_survey(strata_of(A=[[box(9.2, -44, 10.6, -43.5)]]), effort, seed=1)
    assert (plan.hours, plan.area_nmi2) == pytest.approx((elsewhere.hours, elsewhere.area_nmi2), rel=1e-3)

    echocount.write_plan(plan, tmp_path)
    document = json.loads((tmp_path / "plan.geojson").read_text(encoding="utf-8"))
    for feature in document["features"]:
        for part in shapely.get_parts(shape(feature["geometry"])):
            west, _, east, _ = part.bounds
            assert west >= -180 and east <= 180 and east - west < 1
    assert nmi(features(document, "transect")) == pytest.approx(plan.transect_nmi, rel=1e-4)
    assert area_nmi2(read_polygons(tmp_path / "plan.geojson")["A"]) == pytest.approx(plan.area_nmi2)
    longitudes = [
        float(point.get("lon")) for point in ElementTree.parse(tmp_path / "plan.gpx").iterfind(".//*[@lon]")
    ]
    assert -180 <= min(longitudes) < -179 and 179 < max(longitudes) < 180


def test_the_arms_of_a_horseshoe_are_surveyed_one_at_a_time(strata_of):
    ring = [[0, 0], [1, 0], [1, 1], [0.7, 1], [0.7, 0.2], [0.3, 0.2], [0.3, 1], [0, 1], [0, 0]]
    plan = echocount.plan_survey(strata_of(A=[[ring]]), Effort(transects=15, bearing_deg=90), seed=1)
    # Going round the headland on each of twelve lines would take over 800 nmi.
    assert plan.transects == 15 and plan.transit_nmi < 250


def test_ports_and_the_order_of_strata(strata_of):
    strata = strata_of(**{name: [[box(x, 0, x + 0.5, 0.3)]] for name, x in (("a", 0), ("c", 1), ("b", 0.5))})
    plan = echocount.plan_survey(strata, Effort(hours=40, start=(0.1, 2), end=(0.1, -1)), seed=1)
    assert plan.strata.stratum.tolist() == ["c", "b", "a"] and plan.hours <= 40
    assert [*plan.legs[0].points[0], *plan.legs[-1].points[-1]] == pytest.approx([2, 0.1, -1, 0.1])
    assert plan.warnings[-1].startswith("90.2 nmi of transit runs straight outside the strata")
    assert echocount.plan_survey(
        strata, Effort(transects=9, keep_order=True)
    ).strata.stratum.tolist() == list("acb")


def test_a_detailed_coast_is_fitted_roughly_but_sailed_exactly(strata_of):
    angles = np.linspace(0, 2 * np.pi, 3000)
    radii = 0.5 + 0.1 * np.sin(5 * angles) + 0.01 * np.sin(170 * angles)
    ring = (radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])).round(7).tolist()
    ground = Ground(read_polygons(strata_of(A=[[ring]])))
    assert ground.rough_waters is not ground.waters
    plan = draw_plan(Planner(ground, "systematic", Effort(hours=40)), seed=1)
    assert 30 < plan.hours <= 40
    water = ground.polygons["A"].buffer(1.2e-4)
    assert all(water.covers(shapely.LineString(leg.points)) for leg in plan.legs)


def test_allocation_in_a_plan(strata_of):
    strata = strata_of(a=[[box(0, 0, 1, 0.2)]], b=[[box(0, 0.2, 1, 1)]])
    effort = Effort(transects=30, bearing_deg=0)
    by_area = echocount.plan_survey(strata, effort).strata
    assert by_area.transect_nmi[1] / by_area.transect_nmi[0] == pytest.approx(4, rel=0.01)

    # n is in proportion to Aσ/√length: 1·4/1 against 4·1/2. Then the CV is √(16/20 + 16/10) / (5 + 4·2).
    previous = pd.DataFrame({"stratum": ["b", "a"], "mean": [2, 5], "sd": [1, 4]})
    neyman = echocount.plan_survey(strata, effort, allocation="neyman", previous=previous)
    assert neyman.strata.transects.tolist() == [20, 10]
    assert neyman.expected_cv == pytest.approx(2.4**0.5 / 13, rel=1e-3)
    shares = pd.DataFrame({"stratum": ["a", "b"], "samples": [1, 4]})
    assert echocount.plan_survey(strata, effort, allocation=shares).strata.transects.tolist() == [6, 24]


@pytest.mark.slow
def test_the_command_writes_files_that_agree_and_keeps_names_as_text(strata_of, tmp_path, cli):
    names = ["01", "=1+1 <script>x</script> & $\\bad{$ \x07 Ø"]
    source = tmp_path / "strata.geojson"
    source.write_text(
        json.dumps(strata_of(**{name: [[box(k, 50, k + 1, 50.3)]] for k, name in enumerate(names)}))
    )
    out = tmp_path / "plan"
    found = json.loads(cli("design", source, "--transects", 60, "--out", out, "--json").stdout)
    document = json.loads((out / "plan.geojson").read_text(encoding="utf-8"))
    assert document["echocount_plan"] == 1
    assert [feature["properties"]["stratum"] for feature in features(document, "stratum")] == names
    assert plan_geojson(echocount.plan_survey(source, Effort(transects=60), seed=found["seed"])) == (
        out / "plan.geojson"
    ).read_text(encoding="utf-8")

    gpx = ElementTree.parse(out / "plan.gpx")
    routes = [
        [(float(p.get("lon")), float(p.get("lat"))) for p in rte.iterfind("rtept", GPX)]
        for rte in gpx.iterfind("rte", GPX)
    ]
    assert len(routes) == 2 and routes[0][-1] == routes[1][0] and len(gpx.findall("trk", GPX)) == 60
    sailed = sum(GEOD.line_length(*np.array(route).T) for route in routes) / 1852
    assert sailed == pytest.approx(10 * found["hours"], rel=1e-3)
    table = pd.read_csv(out / "waypoints.csv", dtype=str)
    assert float(table.hours.iloc[-1]) == pytest.approx(found["hours"], rel=1e-3)
    assert not table.stratum.str.startswith("=", na=False).any()
    assert "<script>" not in (out / "plan.html").read_text(encoding="utf-8")
    assert (
        "overwritten" in cli("design", out / "plan.geojson", "--transects", 9, "--out", out, status=2).stderr
    )


@pytest.mark.parametrize(
    ("effort", "options", "message"),
    [
        ({}, {}, "one way"),
        ({"hours": 5, "transects": 5}, {}, "one way"),
        ({"hours": float("nan")}, {}, "above zero"),
        ({"hours": 2}, {}, "too little"),
        ({"hours": 1e9}, {}, "2,000 transects"),
        ({"transects": 5}, {}, "need 6"),
        ({"hours": 90, "start": (-63, 44)}, {}, "latitude first"),
        ({"hours": 90}, {"design": "spiral"}, "Choose from"),
        ({"hours": 90}, {"allocation": "neyman"}, "--previous"),
        ({"hours": 90}, {"allocation": "best"}, "not area, neyman or a file"),
    ],
)
def test_bad_requests_are_explained(effort, options, message):
    with pytest.raises(DataError, match=message):
        echocount.plan_survey(example_strata(), Effort(**effort), **options)


def test_a_census_of_the_simulated_sea_finds_its_true_total(example):
    sea = Sea(example, echocount.Patchiness(patch_nmi=4))
    truth = sea.restock(np.random.default_rng(0))
    rows = sea.survey(
        Planner(example, "systematic", Effort(spacing_nmi=0.25)).draw(np.random.default_rng(0)), 1
    )
    assert 0.25 * (rows.density * rows.distance_nmi).sum() == pytest.approx(truth, rel=0.005)
    assert 0.3 < (rows.density > 0).mean() < 0.8


@pytest.mark.slow
def test_compare_finds_random_lines_honest_and_even_ones_more_precise(strata_of, tmp_path, cli):
    source = tmp_path / "strata.geojson"
    source.write_text(json.dumps(strata_of(A=[[[[0, 0], [1, 0], [0.8, 0.5], [0, 0.3], [0, 0]]]])))
    designs = ("--design", "random", "--design", "systematic")
    done = cli(
        "design", "compare", source, "--transects", 24, *designs, "--surveys", 300, "--seed", 1, "--json"
    )
    random, systematic = json.loads(done.stdout)["designs"]
    assert abs(random["bias"]) < 3 * random["bias_se"]
    assert random["reported_cv"] == pytest.approx(random["cv"], rel=0.15)
    assert 0.91 <= random["coverage"] <= 0.99
    assert systematic["cv"] < 0.6 * random["cv"]
