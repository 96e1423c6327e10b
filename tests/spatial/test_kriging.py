import json

import numpy as np
import pandas as pd
import pyproj
import pytest

import echocount
from analysis.errors import DataError
from analysis.spatial.covariance import Covariance
from analysis.spatial.kriging import Kriging
from analysis.spatial.variogram import empirical_variogram, fit_model

MODELS = ("exponential", "spherical", "gaussian")
TRUE = {"nugget": 1, "partial_sill": 3, "range": 8}


def test_variogram_agrees_with_gstat(pcod, cli):
    path, answers = pcod
    found = json.loads(cli("spatial", "variogram", path, "--lag", 5, "--max-distance", 60, "--json").stdout)
    found, wanted = pd.DataFrame(found["bins"]), pd.DataFrame(answers["empirical_variogram"]["bins"])
    assert found.to_numpy()[:, :3] == pytest.approx(wanted[["np", "dist", "gamma"]].to_numpy(), rel=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_kriging_agrees_with_gstat(pcod, model):
    path, answers = pcod
    fixed = dict(answers["kriging"][model])
    wanted = pd.DataFrame(fixed.pop("points"))
    for mean, columns in ((None, ["ordinary", "ordinary_var"]), (2, ["simple_mean_2", "simple_var"])):
        found = echocount.krige(path, model=model, mean=mean, at=wanted, **fixed).points
        assert found.iloc[:, 2:].to_numpy() == pytest.approx(wanted[columns].to_numpy(), abs=1e-6)


def test_kriging_agrees_with_gstools(field):
    import gstools

    data, targets = field(1), field(2, 20)
    model = gstools.Exponential(dim=2, var=3, len_scale=8, nugget=1)
    wanted = gstools.krige.Ordinary(model, [data.x_km, data.y_km], data.z, exact=True)(
        [targets.x_km, targets.y_km]
    )
    found = echocount.krige(data, at=targets, **TRUE).points
    assert pytest.approx(np.array(wanted), abs=1e-8) == found.iloc[:, 2:].to_numpy().T


def test_variogram_by_hand():
    points, values = np.array([[0.0, 0], [1, 0], [2, 0]]), np.array([1.0, 3, 7])
    assert empirical_variogram(points, values, 1, 2).to_numpy()[:, :3] == pytest.approx(
        np.array([[2, 1, 5], [1, 2, 18]])
    )
    assert len(empirical_variogram(points, values, 1, 2, bearing_deg=90)) == 2
    assert empirical_variogram(points, values, 1, 2, bearing_deg=0).empty
    robust = empirical_variogram(points, values, 1, 1)["robust"]
    assert robust.tolist() == pytest.approx([((2**0.5 + 2) / 2) ** 4 / (2 * (0.457 + 0.247))])


def test_the_rescaled_variogram_is_one_less_the_correlation_of_the_pairs():
    values = np.random.default_rng(0).lognormal(0, 1, 50)
    [rescaled] = empirical_variogram(np.column_stack([np.arange(50.0), np.zeros(50)]), values, 1, 1)[
        "rescaled"
    ]
    rho = np.corrcoef(np.r_[values[1:], values[:-1]], np.r_[values[:-1], values[1:]])[0, 1]
    assert rescaled == pytest.approx(values.var(ddof=1) * (1 - rho))


def test_a_real_skewed_acoustic_survey_predicts_stretches_that_were_held_out(reference):
    table = pd.read_csv(reference / "survey" / "acoustic" / "sandeel_2020_intervals.csv")
    held = table.index // 5 % 2 == 0
    errors = echocount.krige(table[~held], at=table[held]).points.prediction - table.density[held].to_numpy()
    assert np.mean(errors**2) < 0.97 * table.density[held].var()


def test_every_pair_counts_once_across_blocks(field):
    data = field(3, 400)
    bins = empirical_variogram(data.to_numpy()[:, :2], data.z.to_numpy(), 10, 150)
    assert bins["pairs"].sum() == 400 * 399 / 2
    assert np.average(bins["semivariance"], weights=bins["pairs"]) == pytest.approx(data.z.var())


@pytest.mark.parametrize("model", MODELS)
def test_a_fit_recovers_the_model_that_made_the_bins(model):
    distance = np.arange(1.0, 30, 2)
    bins = pd.DataFrame(
        {
            "pairs": 50,
            "distance": distance,
            "semivariance": Covariance(model, 1, 3, 12).semivariance(distance),
        }
    )
    fit, _ = fit_model(bins, model)
    assert [fit.nugget, fit.partial_sill, fit.range] == pytest.approx([1, 3, 12], rel=1e-3)


def test_prediction_errors_are_as_large_as_the_kriging_variance_says(field):
    errors = []
    for seed in range(10):
        data = field(seed, 400)
        found = echocount.krige(data[:300], at=data[300:], **TRUE).points
        errors += list((found.prediction - data.z[300:].to_numpy()) / found.kriging_variance**0.5)
    assert np.std(errors) == pytest.approx(1, abs=0.07)


def test_pooling_a_dense_survey_hardly_changes_the_map(field):
    transects = np.array([(x, y) for x in range(5, 60, 10) for y in np.arange(0, 60, 0.2)], float)
    values, targets = (
        field(4, points=transects).z.to_numpy(),
        np.random.default_rng(0).uniform(0, 60, (300, 2)),
    )
    model = Covariance("exponential", **TRUE)
    pooled = Kriging(transects, values, model, max_places=500)
    assert pooled.cell and len(pooled.places) <= 500
    (rough, rough_variance), (exact, variance) = (
        pooled.predict(targets),
        Kriging(transects, values, model).predict(targets),
    )
    assert np.std(rough - exact) < 0.05 * exact.std()
    assert rough_variance == pytest.approx(variance, rel=0.05)


def test_repeats_at_one_spot_are_averaged(field):
    data = field(5, 30)
    twice = pd.concat([data, data[:1].assign(z=data.z[0] + 2)])
    found = echocount.krige(twice, at=data[:1], partial_sill=3, range=8).points
    assert found.prediction[0] == pytest.approx(data.z[0] + 1)


def test_the_date_line_makes_no_difference(field):
    data = field(6)
    results = []
    for centre in (20, 180):
        longitude, latitude = pyproj.Proj(proj="aeqd", lon_0=centre, lat_0=55, ellps="WGS84")(
            1e3 * (data.x_km.to_numpy() - 50), 1e3 * (data.y_km.to_numpy() - 50), inverse=True
        )
        table = pd.DataFrame({"Lat": latitude, "Lon": longitude, "NASC": data.z})
        results.append(echocount.krige(table[20:], at=table[:20], **TRUE | {"range": 8 / 1.852}).points)
    flat = echocount.krige(data[20:], at=data[:20], **TRUE).points
    assert results[1].longitude.min() < -179 and results[1].longitude.max() > 179
    for result in results:
        assert result.prediction.to_numpy() == pytest.approx(flat.prediction.to_numpy(), abs=1e-3)


@pytest.mark.slow
def test_a_map_of_the_strata_leaves_out_the_island_and_gives_no_error_bar(tmp_path, cli):
    strata, survey = echocount.write_example(tmp_path)
    out, picture = tmp_path / "grid.csv", tmp_path / "map.png"
    done = cli("spatial", "krige", survey, "--strata", strata, "--out", out, "--plot", picture, "--json")
    found, grid, rows = json.loads(done.stdout), pd.read_csv(out), pd.read_csv(survey)
    assert found["map_mean"] == pytest.approx(grid.prediction.mean())
    assert found["map_mean"] == pytest.approx(rows.density.mean(), rel=0.1)
    assert np.hypot(grid.longitude + 63.08, grid.latitude - 43.62).min() > 0.05
    assert "not the survey's sampling variance" in found["note"]
    assert not {"se", "cv", "total_se", "ci_low"} & set(found)
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert "overwritten" in cli("spatial", "krige", survey, "--out", survey, status=2).stderr


def test_layers_of_a_cruise_are_not_mixed(field, tmp_path):
    data = field(7, 40)
    place = {"latitude": 44 + data.y_km / 100, "longitude": data.x_km / 100, "channel": "0"}
    layers = [
        pd.DataFrame(
            place | {"layer": layer} | {f"corrected_{level}": data.z * scale for level in range(1, 5)}
        )
        for layer, scale in (("seabed:0-4", 10), ("seabed:0-16", 1))
    ]
    pd.concat(layers).to_csv(tmp_path / "intervals.csv", index=False)
    assert echocount.read_samples(tmp_path).values == pytest.approx(4 * data.z)
    assert echocount.read_samples(tmp_path, layer="seabed:0-4").values == pytest.approx(40 * data.z)


def test_one_transect_and_uncorrelated_values_still_make_pictures(tmp_path):
    table = pd.DataFrame({"latitude": 50.0, "longitude": np.arange(60) / 60, "density": [0, 1, 1, 0] * 15})
    assert "flat" in echocount.variogram(table, lag=2.6, max_distance=30, plot=tmp_path / "v.svg").warnings[0]
    assert echocount.krige(table, plot=tmp_path / "k.pdf").map_mean == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda data: data.assign(z=0), {}, "always 0"),
        (lambda data: data.drop(columns="y_km"), {}, "no positions"),
        (lambda data: data[:2], {}, "too few rows"),
        (None, {"range": 3}, "both --partial-sill and --range"),
        (None, {"model": "cubic"}, "Choose from"),
        (None, {"cell": 1e-4}, "larger --cell"),
        (None, {"cell": float("nan")}, "above zero"),
        (None, {"plot": "map.doc"}, "picture"),
        (None, {"model": "gaussian", "partial_sill": 1, "range": 300}, "larger --nugget"),
    ],
)
def test_bad_input_is_explained(field, change, options, message):
    with pytest.raises(DataError, match=message):
        echocount.krige(change(field(0)) if change else field(0), **options)
