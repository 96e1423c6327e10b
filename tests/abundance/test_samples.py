"""What a sample is: tables laid out as survey programs write them, with totals worked out by hand."""

import json

import pandas as pd
import pytest

import echocount
from analysis.errors import DataError

AREAS = {"N": 100, "S": 300}
CATCHES = """stratum,haul,species,cpue
N,1,cod,10
N,1,haddock,100
N,2,cod,30
S,3,haddock,40
S,4,cod,6
S,4,haddock,60
"""


@pytest.fixture
def estimate(tmp_path):
    def run(text, strata=None, **options):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        return echocount.estimate(tmp_path / "t.csv", strata, quick=True, **options)

    return run


def said(result):
    return " ".join(result.notes + result.warnings)


# Each has two samples, whose parts add up to 6 and 10.
PARTS = {
    "StoX": "EDSU,Beam,Frequency,AcousticCategory,Channel,MinChannelRange,MaxChannelRange,NASC\n"
    "a,38000/2,38000,12,1,0,10,1\na,38000/2,38000,12,2,10,20,5\nb,38000/2,38000,12,2,10,20,10\n",
    "StoX layers": "PSU,Layer,MinLayerDepth,MaxLayerDepth,NASC\n"
    "T1,Upper,0,50,1\nT1,Lower,50,Inf,5\nT2,Upper,0,50,4\nT2,Lower,50,Inf,6\n",
    "LSSS": "log_start,freq,acocat,ch,sa\n7.1,38000,27,3,2\n7.1,38000,27,4,4\n7.2,38000,27,9,10\n",
    "sorted by depth": "interval,depth_m,nasc\n1,15,1\n2,15,4\n1,25,5\n2,25,6\n",
    "numbered layers": "transect,interval,layer,nasc\nA,1,1,1\nA,1,2,5\nB,1,1,10\n",
    "by position": "lat,lon,upper_depth,lower_depth,nasc\n60,4,0,10,1\n60,4,10,20,5\n60.1,4,0,10,10\n",
    "by time": "time,depth_top,nasc\n"
    "2020-01-01 10:00:07,0,1\n2020-01-01 10:00:07,9,5\n2020-01-01 10:05:09,0,10\n",
    "own positions": "interval,lat,lon,depth_top,nasc\n"
    "1,60.01,4,0,1\n1,60.02,4,9,5\n2,60.1,4,0,4\n2,60.2,4,9,6\n",
    "in turn": "transect,depth_from,depth_to,nasc\nA,0,10,1\nA,10,20,5\nA,0,10,4\nA,10,20,6\n",
    "DATRAS": "Ship,HaulNo,Species,Sex,LngtClass,CPUE_number_per_hour\n"
    "DAN2,1,Gadus morhua,F,300,2\nDAN2,1,Gadus morhua,M,300,4\nSCO3,1,Gadus morhua,F,410,10\n",
    "by transect": "transect,depth,nasc\nA,5,1\nA,15,5\nB,5,4\nB,15,6\n",
    "numbered rows": "id,haul,sample,length_cm,count\n1,7,1,10,1\n2,7,2,30,5\n3,8,1,10,10\n",
    "lengths": "station,length_cm,count\nA,10,1\nA,11,5\nB,30,10\n",
    "single fish": "haul,length_cm,count\n1,10,2\n1,10,2\n1,11,2\n2,30,10\n",
    "with a total": "haul,age,catch\n1,1,2\n1,2,4\n1,Total,6\n2,1,10\n2,Total,10\n2,2,0\n",
    "NOAA's catch beside each length": "TOW,LENGTH,EXPNUMLEN,catch\n"
    "1,10,2,6\n1,11,4,6\n2,10,3,10\n2,12,7,10\n",
    "ICES": "Instrument,Header,InstrumentFrequency\nInstrument,Record,38\n"
    "Data,Header,LogDistance,LogTime,SampleChannelDepthUpper,DataSaCategory,DataUnit,DataValue\n"
    "Data,Record,7.1,2019-06-30 19:18:27,10,HER,m2nmi-2,2\n"
    "Data,Record,7.1,2019-06-30 19:18:27,15,HER,m2nmi-2,4\n"
    "Data,Record,7.2,2019-06-30 19:19:07,10,HER,m2nmi-2,10\n",
}


@pytest.mark.parametrize("layout", PARTS)
def test_parts_are_added(estimate, layout):
    result = estimate(PARTS[layout])
    assert result.sample.values.tolist() == [6, 10]
    assert "Added up" in said(result) or "counts once" in said(result)


@pytest.mark.parametrize(
    "text",
    [
        "transect,depth_m,nasc\nA,50,1\nA,60,5\nB,50,4\nB,64,6\n",
        "transect,depth_top,depth_bottom,nasc\nA,10,94,1\nA,10,73,5\nB,10,94,4\nB,10,60,6\n",
        "transect,depth_top,depth_bottom,nasc\nA,80,90,1\nA,83,93,5\nB,80,90,4\nB,75,85,6\n",
        "station,depth_m,cpue\nA,51,1\nB,70,5\nA,52,4\nB,73,6\n",
        "vessel,haul,depth,cpue\nA,1,50,1\nB,1,60,5\nA,2,50,4\nB,2,60,6\n",
        "transect,interval,nasc\nA,0.5,1\nA,0.5,1\nB,0.5,8\nB,0.5,6\n",
        "stratum,tow (min),time,cpue\nA,30,00:30:15,0\nA,30,00:30:15,0\nA,20,00:20:00,8\nA,9,00:09:00,8\n",
        "transect,length,density\nA,1,1\nA,2,5\nB,1,4\nB,2,6\n",
        "transect,lat,lon,nasc\nA,60,4,4\nA,,,0\nA,60.1,4,12\nA,,,0\n",
        "station,count\nA,4\nA,4\nB,4\nB,4\n",
        "haul,category,cpue\n1,day,1\n2,night,5\n3,day,4\n4,night,6\n",
        "transect,time,nasc\nA,2020-01-01 10:00,0\nA,2020-01-01 10:00,0\n"
        "A,2020-01-01 10:01,8\nB,2020-01-01 11:00,8\n",
        "transect,lat,lon,nasc\nA,60.0,4,0\nA,60.0,4,0\nA,60.1,4,8\nB,60.2,4,8\n",
        "haul,length_cm,cpue\n,20,1\n,30,5\n3,20,4\n4,30,6\n",
    ],
)
def test_rows_that_are_samples_stay_apart(estimate, text):
    result = estimate(text)
    assert (result.intervals, result.mean) == (4, 4)


def test_an_intervals_distance_counts_once(estimate):
    text = "transect,edsu,distance_nmi,depth_top_m,nasc\nA,1,1,0,5\nA,1,1,10,5\nA,1,1,20,10\nA,2,3,,0\n"
    assert estimate(text).mean == 5


def test_a_distance_written_once_serves_the_whole_interval(estimate):
    text = "transect,edsu,distance,species,nasc\nA,1,3,ling,9\nA,1,,cod,4\nA,2,1,cod,8\n"
    assert estimate(text, where={"species": "cod"}).mean == 5


def test_a_datras_subsample_is_raised(estimate):
    text = "HaulNo,CatIdentifier,SubFactor,LngtClass,HLNoAtLngt\n1,1,2,30,3\n1,2,1,50,4\n2,1,1,30,2\n"
    assert estimate(text, value="HLNoAtLngt").sample.values.tolist() == [10, 2]


def test_a_log_reading_is_not_a_length(estimate):
    rows = "".join(f"A,{100 + k},5\n" for k in range(6))
    assert "like a log's reading" in said(estimate("transect,distance,nasc\n" + rows))


def test_alternatives_are_listed_chosen_or_added(estimate):
    with pytest.raises(DataError, match=r"more than one species: cod, haddock. .* --where species=cod"):
        estimate(CATCHES, AREAS)
    cod = estimate(CATCHES.replace("2,cod", "2,COD"), AREAS, where={"Species": "Cod"})
    assert cod.total == 100 * 20 + 300 * 3
    assert "Chosen: species Cod. Taken as zero: 1 sample" in said(cod)
    for both in ({"add": ["species"]}, {"where": {"species": ["cod", "haddock"]}}):
        assert estimate(CATCHES, AREAS, **both).total == 100 * 70 + 300 * 53
    assert estimate(CATCHES, where={"species": "cod", "stratum": "N"}).mean == 20
    with pytest.raises(DataError, match=r"no species 'ling'. Choose from: cod, haddock"):
        estimate(CATCHES, where={"species": "ling"})


def test_the_command_takes_where(cli, tmp_path):
    (tmp_path / "t.csv").write_text(CATCHES)
    assert "haddock" in cli("estimate", tmp_path / "t.csv", status=2).stderr
    done = cli("estimate", tmp_path / "t.csv", "--where", "species=cod", "--json")
    assert json.loads(done.stdout)["mean"] == pytest.approx(11.5)


def test_a_species_has_a_code_and_a_name_and_an_empty_haul_has_neither(estimate):
    text = "haul,species_code,common_name,cpue\n"
    text += "1,21720,cod,9\n1,21740,pollock,5\n2,NA,NA,NA\n3,21740,pollock,1\n"
    assert estimate(text, where={"species_code": 21720}).mean == 3
    assert estimate(text, add="common_name").mean == 5


def test_a_haul_with_no_value_is_not_a_zero(estimate):
    result = estimate(CATCHES + "S,5,haddock,\nS,6,cod,-9\n", where={"species": "cod"})
    assert (result.intervals, result.left_out) == (4, {"no value": 2})


def test_a_frequency_that_was_not_recorded_is_not_a_zero(estimate):
    text = "edsu,freq,nasc\n1,38,10\n1,120,4\n2,38,30\n3,38,20\n3,120,8\n"
    with pytest.raises(DataError, match=r"more than one freq: 38, 120"):
        estimate(text)
    assert estimate(text, where={"freq": "120.0"}).mean == 6
    assert estimate(text.replace("freq", "frequency"), where={"frequency": 120}).mean == 6


def test_choosing_an_attribute_of_the_haul_leaves_other_hauls_out(estimate):
    text = "haul,light,length_cm,count\n1,day,10,1\n1,day,11,5\n2,night,10,50\n3,day,12,10\n"
    assert estimate(text, where={"light": "day"}).mean == 8
    assert estimate(text, where={"length_cm": 10}).mean == 17


def test_a_column_of_unknown_meaning_is_asked_about(estimate):
    text = "haul,fisk,cpue\n1,torsk,1\n1,hyse,5\n2,torsk,3\n2,hyse,7\n"
    with pytest.raises(DataError, match=r"more than one fisk: torsk, hyse.*--add fisk.*--sample fisk"):
        estimate(text)
    means = [
        estimate(text, **how).mean
        for how in ({"where": {"fisk": "hyse"}}, {"add": "fisk"}, {"sample": "fisk"})
    ]
    assert means == [6, 8, 4]
    assert "differ in fisk" in said(estimate(text.replace("haul", "station")))
    assert "differ in fisk" in said(estimate(text.replace("haul", "transect")))
    twice = "haul,cpue\n1,1\n1,5\n2,10\n"
    assert "haul 1 came before" in said(estimate(twice))
    assert estimate(twice, add="haul").mean == 8
    assert estimate("prove,age,cpue\nx,1,1\nx,2,5\ny,1,10\n", sample="prove").mean == 8


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("edsu,depth_top,depth_bottom,nasc\n1,0,50,1\n1,50,99,2\n1,0,99,3\n", {}, "line 4: .* overlaps"),
        ("edsu,ch_type,ch,sa\n1,P,1,5\n1,B,1,5\n", {}, "more than one ch_type: P, B"),
        ("edsu,depth_top,density\n1,0,1\n1,9,2\n", {"unit": "fish/1000m3"}, "not an amount per area"),
        ("transect,depth_top,nasc\nA,0,1\nA,10,1\nA,0,1\n", {}, "nothing tells which rows"),
        ("haul,species,cpue\n1,cod,5\n,ling,7\n", {"where": {"species": "cod"}}, "line 3: haul is empty"),
        ("hal,age,cpue\n1,1,1\n1,2,5\n2,1,4\n2,2,6\n", {}, "give --sample hal"),
        ("interval,category,nasc\n1,HER,1\n2,SPR,1\n", {}, "HER, SPR"),
    ],
)
def test_what_cannot_be_added_is_refused(estimate, text, options, message):
    with pytest.raises(DataError, match=message):
        estimate(text, **options)


def test_rows_that_are_there_twice_count_once(estimate):
    for text in (PARTS["StoX"], PARTS["DATRAS"], PARTS["by time"]):
        result = estimate(text + text)
        assert (result.sample.values.tolist(), result.left_out) == ([6, 10], {"there twice": 3})
    track = "transect,lat,lon,nasc\nA,60.0,4,1\nA,60.1,4,5\n"
    assert estimate(track + "B,60,5,9\n" + track).intervals == 3
    unnamed = "cpue\n1\n2\n3\n4\n5\n6\n"
    assert "second half" in said(estimate(unnamed + unnamed))


def intervals(minutes, nasc, channel="A", layer="surface:10-50", **more):
    rows = pd.DataFrame({"start": [f"2026-03-01T12:{minute:02}:00Z" for minute in minutes]})
    rows["end"] = rows["start"].str.replace(":00Z", ":59Z")
    rows = rows.assign(channel=channel, frequency_hz=38000, layer=layer, pings=60, nasc=nasc, **more)
    return rows.assign(**{f"density_{level}": 0 for level in (1, 2, 3, 4)}).to_csv(index=False)


def test_our_intervals_joined(estimate):
    first, second = intervals([0, 1], 10), intervals([1, 2], [10, 40], effort_nmi="")
    result = estimate(first + second, value="nasc")
    assert (result.mean, result.left_out) == (20, {"there twice": 1})
    assert (
        estimate(
            first.replace("nasc", "NASC") + second.replace("frequency_hz", "Frequency Hz"), value="nasc"
        ).mean
        == 20
    )
    assert estimate(second + first, value="nasc").mean == 20
    set_back = estimate(first + intervals([0, 1], 30), value="nasc")
    assert (set_back.mean, "overlap in time" in said(set_back)) == (20, True)
    other_layer = estimate(first + intervals([2, 3], 30, layer="surface:10-20"), value="nasc")
    assert "covers 50% of the time" in said(other_layer)


def test_one_frequency_under_two_ids_in_turn_is_one_channel(estimate):
    in_turn = intervals([0, 3], 10) + intervals([1, 2], 30, "B")
    for channel in (None, "38", "B"):
        result = estimate(in_turn, value="nasc", channel=channel)
        assert (result.mean, "taken as one" in said(result)) == (20, True)
    assert estimate(in_turn, value="nasc", where={"channel": "B"}).mean == 30
    together = intervals([0, 1], 10) + intervals([0, 1], 30, "B")
    result = estimate(together, value="nasc")
    assert (result.mean, "ran at the same time" in said(result)) == (10, True)
    with pytest.raises(DataError, match=r"several channels that fit"):
        estimate(together, value="nasc", channel="38")


def export(minutes, nasc, process=1, timed=True):
    rows = [
        {"Process_ID": process, "Interval": number, "Layer": layer, "NASC": nasc / 2}
        | ({"Date_M": 20260301, "Time_M": f" 12:{minute:02}:30.0000"} if timed else {})
        for number, minute in enumerate(minutes, 1)
        for layer in (1, 2)
    ]
    return pd.DataFrame(rows).to_csv(index=False)


def test_echoview_exports_joined(estimate):
    for text in (
        export([0, 1], 10) + export([5, 6, 7], 20),
        export([0, 1], 10, timed=False) + export([5, 6, 7], 20, timed=False),
        export([0, 1], 10) + export([5, 6, 7], 20, 2) + export([6, 7], 20, 3),
    ):
        result = estimate(text)
        assert (result.mean, result.transects, result.intervals) == (16, 2, 5)


def test_an_echoview_interval_without_the_layer_is_a_zero(estimate):
    assert estimate("Process_ID,Interval,Layer,NASC\n1,1,1,5\n1,1,2,8\n1,2,1,3\n", layer="2").mean == 4


def test_each_sandeel_transect_has_the_nasc_that_stox_gave_it(reference):
    folder = reference / "trawl" / "sandeel_2020"
    sample = echocount.estimate(folder / "nasc.csv", folder / "strata.csv", quick=True).sample
    rows = pd.DataFrame({"sum": sample.values * sample.weight, "nmi": sample.weight})
    ours = rows.groupby(sample.table.text("transect")[sample.rows]).sum()
    theirs = json.loads((folder / "expected.json").read_text("utf-8"))["stox"]["by_transect"]
    assert len(ours) == len(theirs)
    for transect in theirs:
        total, nmi = ours.loc[transect["transect"]]
        assert (total / nmi, nmi) == pytest.approx((transect["nasc"], transect["distance_nmi"]), rel=1e-9)


def test_one_layer_of_a_grid_is_not_taken_for_the_whole(estimate):
    grid = "".join(intervals([0, 1], 10, layer=f"surface:{top}-{top + 10}") for top in (20, 10, 30))
    assert "replay with --layer surface:10-40" in " ".join(estimate(grid, value="nasc").warnings)
    result = estimate(grid + intervals([0, 1], 30, layer="surface:10-40"), value="nasc")
    assert (result.mean, "next to it" in said(result)) == (30, False)


def test_bare_depths_and_lengths_that_come_in_rounds_are_parts(estimate):
    def table(header, labels, rounds=2):
        return header + "".join(f"{t},{label},5\n" for t in (1, 2) for label in labels * rounds)

    assert estimate(table("transect,depth,nasc\n", [10, 20, 30])).mean == 15
    assert estimate(table("transect,depth,nasc\n", [80, 81, 82, 81])).mean == 5
    assert estimate(table("station,length,cpue\n", [10, 20, 30], 1)).mean == 15
    assert estimate(table("EDSU,Channel,NASC\n", [1, 2, 3], 1)).mean == 15
    with pytest.raises(DataError, match="nothing tells which rows are of one interval"):
        estimate(table("transect,depth,nasc\n", [10, 20, 30, 10, 20]))


def test_samples_that_lack_the_chosen_frequency_are_counted(estimate):
    text = "year,interval,frequency,nasc\n2025,1,38,1\n2025,2,120,1\n"
    text += "2026,1,38,4\n2026,1,120,9\n2026,2,120,9\n2026,3,38,6\n"
    for options in ({}, {"where": {"frequency": 38}}):
        result = estimate(text, **options)
        assert (result.mean, "1 sample with no row of that frequency" in said(result)) == (5, True)
