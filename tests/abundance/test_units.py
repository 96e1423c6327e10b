"""Units in columns' names, codes for no data, and positions as log books have them."""

import io
import math

import pandas as pd
import pytest

import echocount
from analysis.abundance.inputs.positions import positions
from analysis.errors import DataError
from hw_config.errors import mistyped

AREAS = {"N": 100, "S": 300}
LINES = "stratum,transect,nasc\nN,1,10\nN,2,30\nS,4,4\nS,5,6\n"
# Three fish of 20 cm and 80 g to one of 40 cm and 640 g, in a total NASC of 3500.
FISH = 3500 / (4 * math.pi * 10**-6.74 * (3 * 20**2 + 40**2) / 4)


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str, sep=";" if ";" in text else ",", quotechar="~")


def with_lengths(text, **options):
    return echocount.estimate(frame(LINES), AREAS, lengths=frame(text), quick=True, **options)


@pytest.mark.parametrize(
    "text",
    [
        "length_mm,count,weight_kg\n200,3,0.088\n400,1,0.704\n",
        "Length (m),Number of fish,Weight (g)\n0.2,3,88\n0.4,1,704\n",
        "TL,length_count,weight\n20,3,0.088\n40,1,0.704\n",
        "LngtCode,LngtClass,HLNoAtLngt,IndWgt\n.,200,3,88\n1,40,1,704\n-9,-9,-9,-9\n",
        "No,fork_length_cm,weight_g\n1,20,88\n2,20,88\n3,20,88\n4,40,704\n5,-999,3\n",
        "length_cm,n,weight_g\n20,10,880\n20,2,176\n40,4,2816\n",
    ],
)
def test_measured_fish_in_any_unit(text):
    fish = with_lengths(text).abundance
    assert fish.numbers.estimate == pytest.approx(FISH)
    assert fish.biomass_t.estimate == pytest.approx(FISH * (3 * 88 + 704) / 4e6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("length\n300\n310\n", "about 300 cm long. Name the column length_mm"),
        ("length\n120\n135\n", "length_mm"),
        ("length\n0.3\n0.31\n", "length_m"),
        ("length_cm\n300\n310\n", "length_mm"),
        ("length_cm\n30\n31\n0\n", "row 3: no fish is 0 cm"),
        ("length_cm,weight_g\n30,0.27\n", "no fish of 30 cm weighs 0.27 g"),
        ("length_cm,weight_kg\n30,0.27\n31,0.3\n30,270\n", "row 3: no fish of 30 cm weighs 270000 g"),
        ("species,length_cm\ncod,30\nling,80\n", "more than one species: cod, ling"),
    ],
)
def test_fish_that_cannot_be_are_refused(text, message):
    with pytest.raises(DataError, match=message):
        with_lengths(text)


def test_a_species_is_chosen_among_the_measured_fish():
    result = with_lengths("species,length_cm,n\ncod,20,3\ncod,40,1\nling,90,7\n", where={"species": "cod"})
    assert result.abundance.numbers.estimate == pytest.approx(FISH)


def test_columns_of_numbers_that_were_not_used_are_named():
    assert (
        "stk was not used. Each row is one fish" in with_lengths("length_cm,stk\n20,3\n40,1\n").warnings[-1]
    )
    result = echocount.estimate(frame("haul,cpue,hours,ship\n1,5,2,Dana\n2,7,1,Dana\n"), quick=True)
    assert "Columns of numbers that were not used: hours." in result.notes


@pytest.mark.parametrize("code", ["-999", "-9999.0", "-99", "-9", "-999.9", "-9.9e37", "9999", "999.9"])
def test_a_code_for_no_data_is_left_out(code):
    result = echocount.estimate(frame(f"{LINES}N,2,{code}\n"), AREAS, quick=True)
    assert (result.total, result.left_out) == (3500, {"no value": 1})
    assert "row 5: nasc is" in result.warnings[0]


def test_doubtful_codes_are_pointed_out():
    assert "all nines" in echocount.estimate(frame(LINES + "N,2,999\n"), quick=True).warnings[0]
    assert echocount.estimate(frame("value\n-9\n-3\n"), quick=True).mean == -6


def test_nines_are_a_value_among_others_as_large_and_a_code_in_any_measurement():
    assert echocount.estimate(frame("cpue\n9999\n2001\n"), quick=True).mean == 6000
    assert echocount.estimate(frame("cpue\n9999\n9999\n"), quick=True).mean == 9999
    assert echocount.estimate(frame("distance_nmi,nasc\n1,10\n1,20\n9999,60\n"), quick=True).mean == 30
    coded, empty = (with_lengths(f"length_cm,weight_g\n30,270\n31,{w}\n32,330\n") for w in (9999, ""))
    assert coded.abundance.biomass_t.estimate == empty.abundance.biomass_t.estimate


def test_a_length_with_no_count_is_named():
    result = with_lengths("length_cm,n\n20,3\n30,\n40,1\n")
    assert result.abundance.numbers.estimate == pytest.approx(FISH)
    assert "no n, so it was left out" in result.warnings[-1]


def test_a_negative_total_is_refused(tmp_path):
    for row, message in (("N,2,-500", "the total would be"), ("N,2,-50", "total in stratum N would be")):
        with pytest.raises(DataError, match=f"row 5: nasc is -.*{message} negative"):
            echocount.estimate(frame(f"{LINES}{row}\n"), AREAS, quick=True)
    with pytest.raises(DataError, match="cannot hold a negative"):
        echocount.add_to_series(echocount.estimate(frame("value\n-7\n-3\n")), tmp_path / "series.csv", 2026)
    assert not (tmp_path / "series.csv").exists()


@pytest.mark.parametrize(("name", "per_nmi2"), [("cpue_kg_km2", 1.852**2), ("Density (fish/ha)", 342.9904)])
def test_a_value_is_multiplied_by_the_area_that_it_is_per(name, per_nmi2):
    result = echocount.estimate(frame(f"{name}\n10\n30\n"), {"A": 10}, quick=True)
    assert result.total == pytest.approx(200 * per_nmi2)


@pytest.mark.parametrize(
    "text",
    [
        "lat;lon\n60°30.5'N;4°12.0'W",
        "lat;lon\n60 30,5 N;004 12,0 V",
        "lat;lon\nN 60° 30′ 30″;W 4° 12′",
        "lat;lon\n60:30:30;-4:12",
        "lat;lon\n60-30.5n;4.2 W",
        "lat;lon\n6030.5N;00412.0W",
        "lat;lon\n6030.5;-412.0",
        "lat_deg;lat_min;lon_deg;lon_min\n60;30.5;-4;12",
        "Lat deg;Lat min;NS;Lon deg;Lon min;EW\n60;30.5;N;4;12;W",
        "Latitude (°N);Longitude (°W)\n60.50833333;4.2",
        "ShootLat;ShootLong\n60.50833333;-4.2",
    ],
)
def test_positions_in_degrees_and_minutes(text):
    longitude, latitude = positions(echocount.read_table(frame(text)))
    assert (latitude[0], longitude[0]) == pytest.approx((60 + 30.5 / 60, -4.2))


@pytest.mark.parametrize("cell", ["60 75.0 N", "4 12 E", "-60 30 N", "95 00 N", "60.5 30 N", "north"])
def test_an_impossible_position_is_refused(cell):
    with pytest.raises(DataError, match=r"row 1: lat .* is not a latitude"):
        positions(echocount.read_table(frame(f"lat;lon\n{cell};4\n")))


@pytest.mark.parametrize(
    ("word", "other", "offered"),
    [
        *[("Nroth", "North", True), ("densty", "density", True), ("Viking", "Vikingbanken", True)],
        *[("North", "South", False), ("NorthEast", "NorthWest", False), ("D1", "D2", False)],
        *[("Area N", "Area S", False), ("Bank 1", "Bank 12", False), ("depth_km", "depth_m", False)],
        *[("length_cm", "length_mm", False), ("Inner", "Outer", False), ("1020", "1030", False)],
    ],
)
def test_only_a_slip_of_the_keys_is_offered(word, other, offered):
    assert mistyped(word, [other]) == (other if offered else None)
