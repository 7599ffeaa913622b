import dask
import numpy as np
import pytest
import xarray as xr
from permeable import FIELD, misfit

import fastgeo as fg
from fastgeo import geology
from fastgeo.geology import RandomGeology, Rock, RockType
from fastgeo.synthetic import RandomSources, Range, add_noise, ensemble

EDGES = np.linspace(0, 4000, 21), np.linspace(0, 3200, 17), np.linspace(-2400, 0, 13)
GRID = fg.grid((100, 3900, 100, 3100), spacing=200, upward=150)
LINES = fg.flight_lines((0, 4000, 0, 3200), line_spacing=400, sample_spacing=9, azimuth=20, upward=[100, 130])
MODELS = RandomGeology(*EDGES)


def maps_of(model, survey):
    magnetic = fg.magnetic(model, survey, FIELD, components="tfa", demagnetization="none")
    return magnetic.tfa.values, fg.gravity(model, survey).g_z.values


@pytest.mark.parametrize(
    ("survey", "tolerance", "allowed"),
    [(GRID, None, 1e-10), (LINES.isel(station=slice(90)), None, 1e-10), (LINES, 1e-4, 1e-4)],
)
def test_the_labels_alone_give_the_maps(survey, tolerance, allowed):
    result = ensemble(RandomGeology(*EDGES, padding=0), survey, FIELD, size=2, seed=1, tolerance=tolerance)
    assert result.lithology.dtype == np.uint8
    assert result.lithology.dims == ("realization", "model_upward", "model_northing", "model_easting")
    one = result.isel(realization=1)
    values = {name: one[f"rock_{name}"].values[one.lithology] for name in ("density", "susceptibility")}
    model = fg.VoxelModel(*(one[f"model_{axis}_edges"] for axis in ("easting", "northing", "upward")), **values)
    for ours, exact in zip((one.tfa, one.g_z), maps_of(model, survey), strict=True):
        assert misfit(ours.values, exact) < allowed


def history_from_labels(one):
    rocks, events = [Rock(str(name)) for name in one.rock.values], []
    for event in (one.isel(event=k) for k in np.flatnonzero(one.event_kind >= 0)):
        kind = getattr(geology, one.event_kind.flag_meanings.split()[event.event_kind.item() + 1].title())
        own = [rocks[k] for k in event.event_rocks.values if k >= 0]
        given = {"rocks": own, "rock": own and own[0], "thicknesses": event.event_thicknesses.values[: len(own)]}
        given["shape"] = one.event_shape.flag_meanings.split()[event.event_shape.item() + 1]
        given["rotation"] = fg.orientation(np.nan_to_num(event.event_strike.item()), 0)
        events.append(
            kind(
                **{
                    name: given[name] if name in given else event[f"event_{name}"].values
                    for name in kind.__dataclass_fields__
                    if name[0] != "_"
                }
            )
        )
    return geology.History(events)


def test_the_labelled_events_give_the_lithology():
    models = RandomGeology(*EDGES, events=(2, 6))
    result, cells = ensemble(models, GRID, size=12, seed=2), GRID.assign_coords(upward=np.arange(-2300.0, 0, 200))
    assert set(np.unique(result.event_kind)) == set(range(-1, 7))
    for k in range(12):
        one = result.isel(realization=k)
        for history in (history_from_labels(one), models.history(2, k)):
            names = np.array([rock.name for rock in history.rocks])[history.lithology(cells)]
            np.testing.assert_array_equal(names, one.rock.values[one.lithology])


def test_padding_removes_the_edges():
    level = RandomGeology(*EDGES, events=0, tilt=0)
    assert abs(ensemble(level, GRID, FIELD, size=2, seed=1).to_dataarray()).max() < 1e-9
    padded, bare = (ensemble(RandomGeology(*EDGES, padding=each), GRID, FIELD, size=6, seed=3) for each in (None, 0))
    wide, errors = np.arange(-8000, 12001, 200), []
    for k in range(6):
        model = MODELS.history(3, k).voxels(wide, wide, EDGES[2])
        contrasts = {
            name: (v := getattr(model, name)) - v.mean(axis=(1, 2), keepdims=True)
            for name in ("density", "susceptibility")
        }
        for name, exact in zip(
            ("tfa", "g_z"), maps_of(fg.VoxelModel(wide, wide, EDGES[2], **contrasts), GRID), strict=True
        ):
            errors.append([np.std(each[name][k].values - exact) / exact.std() for each in (padded, bare)])
    with_padding, without = np.median(errors, axis=0)
    assert with_padding < 0.06
    assert without > 10 * with_padding
    # Cells that are summed one by one give what the FFT does.
    scattered = (GRID.easting.values[:5], GRID.northing.values[:5], 150)
    direct = ensemble(MODELS, scattered, FIELD, size=1, seed=3).to_dataarray().values[:, 0]
    assert misfit(direct, padded.to_dataarray().values[:, 0].diagonal(0, 1, 2)[:, :5]) < 1e-9


def test_any_chunks_and_workers_give_the_same_set():
    sources = [
        MODELS,
        RandomSources(fg.Sphere, count=Range(0, 2), center=(9, 9, -90), radius=Range(9, 50), density=900),
    ]
    eager = add_noise(ensemble(sources, GRID, FIELD, size=7, seed=4), percent=2, seed=1)
    for chunks, scheduler in (("auto", "threads"), ({"realization": 3}, "processes"), ({"realization": 1}, "sync")):
        lazy = add_noise(ensemble(sources, GRID, FIELD, size=7, seed=4, chunks=chunks), percent=2, seed=1)
        assert lazy.lithology.chunks[1:] == ((12,), (16,), (20,))
        xr.testing.assert_identical(lazy.compute(scheduler=scheduler, num_workers=2), eager)


def test_a_million_cost_nothing_until_read(monkeypatch):
    def forbidden(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=forbidden):
        million = ensemble(MODELS, GRID, FIELD, size=10**6, seed=4, chunks="auto")
    xr.testing.assert_identical(
        million.isel(realization=slice(3)).compute(), ensemble(MODELS, GRID, FIELD, size=3, seed=4)
    )
    assert million.tfa[-1].std() > 0
    monkeypatch.setattr("shutil.disk_usage", lambda _: type("Usage", (), {"free": 10**9}))
    with dask.config.set(scheduler=forbidden), pytest.raises(OSError, match="free space"):
        fg.save(million, "million.zarr")


@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
def test_labels_keep_their_names_and_types(tmp_path, suffix):
    lazy = ensemble(MODELS, GRID, FIELD, size=5, seed=4, chunks={"realization": 2}, dtype="float32")
    fg.save(lazy, path := tmp_path / f"set{suffix}", compression=1)
    with xr.open_dataset(path) as stored:
        xr.testing.assert_equal(stored, lazy.compute())
        assert [stored[name].dtype for name in ("lithology", "event_kind", "tfa")] == [np.uint8, np.int8, np.float32]
        assert stored.lithology.flag_meanings.split() == list(stored.rock.values)


def test_ranges_roles_and_distributions():
    rocks = [RockType("host", 2600, 50, 1e-3, 0.5, "strata"), RockType("sill", 2900, roles=["strata", "dyke"])]
    models = RandomGeology(*EDGES, 2, rocks, 0, kinds={"dyke": 1, "fault": 3}, slip=Range(10, 20), dyke_thickness=77)
    labels = ensemble(models, (0, 0, 99), size=400, seed=1, chunks="auto").drop_vars("g_z").compute()
    later = labels.isel(event=slice(2, None))
    assert (later.event_kind == 3).mean() == pytest.approx(0.75, abs=0.05)
    assert 10 <= later.event_slip.min() < 11 < 19 < later.event_slip.max() <= 20
    assert (later.event_thickness.notnull() == ((later.event_thickness == 77) & (later.event_rocks[..., 0] == 1))).all()
    host = labels.sel(rock="host")
    for normal in ((host.rock_density - 2600) / 50, np.log10(host.rock_susceptibility / 1e-3) / 0.5):
        assert (normal.mean(), normal.std()) == pytest.approx((0, 0.955), abs=0.12)
        assert abs(normal).max() < 2.5


def test_pictures_share_one_scale(tmp_path):
    result = ensemble(MODELS, GRID, FIELD, size=4, seed=1, chunks="auto")
    figure = fg.plot.overview(result)
    limits = [ax.images[0].get_clim() for ax in figure.axes if ax.images]
    assert len(limits) == 6
    assert len(set(limits)) == 2
    top = figure.axes[0].collections[0].get_array()
    assert len(np.unique(top.reshape(-1, top.shape[-1]), axis=0)) == len(np.unique(result.lithology[0, -1]))
    assert len({ax.images[0].get_clim() for ax in fg.plot.overview(result.tfa).axes if ax.images}) == 1
    with pytest.raises(ValueError, match="one realization"):
        fg.plot.block_diagram(result)
    pytest.importorskip("matplotlib.pyplot").close("all")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ensemble(MODELS, (500, 500, -30), size=1, seed=1), "inside the block.*top is at 0 m"),
        (lambda: ensemble(MODELS, (400, 500, 0), FIELD, size=1, seed=1), "on the edges of cells"),
        (lambda: ensemble(MODELS, GRID, size=1, seed=1, components="b_u"), "needs field"),
        (lambda: ensemble([MODELS, MODELS], GRID, size=1, seed=1), "only one"),
        (lambda: RandomGeology(*EDGES, padding=-1), "padding must be at least 0"),
        (lambda: RandomGeology(*EDGES, dyke_thickness=(-5, 9)), "dyke_thickness must be positive"),
        (lambda: RandomGeology(*EDGES, slip=(9, 5)), "high end of slip"),
        (lambda: RandomGeology(*EDGES, events=2.5), "events must be whole"),
        (lambda: RandomGeology(*EDGES, kinds=["flod"]), "fold"),
        (lambda: RandomGeology(*EDGES, rocks=[Rock(str(k)) for k in range(256)]), "uint8"),
        (lambda: RandomGeology(*EDGES, rocks=[RockType("a", roles="dyke")]), "'strata' or 'basement'"),
        (lambda: RandomGeology(*EDGES, rocks=[RockType("a", roles="strata")], kinds="plug"), "needs a rock"),
        (lambda: RandomGeology(*EDGES, rocks=[Rock("a", remanence=(0, 0, 1))]), "remanence"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_sensors_share_lines_and_noise():
    assert LINES.upward.dims == ("sensor", "station")
    result = fg.magnetic(fg.Dipole((900, 900, -200), (0, 0, 1e7)), LINES, FIELD, components="tfa")
    upper = fg.flight_lines((0, 4000, 0, 3200), line_spacing=400, sample_spacing=9, azimuth=20, upward=130)
    np.testing.assert_array_equal(
        result.tfa[1], fg.magnetic(fg.Dipole((900, 900, -200), (0, 0, 1e7)), upper, FIELD).tfa
    )
    assert add_noise(result, levelling=1, seed=1).clearance.values.tolist() == [100, 130]
