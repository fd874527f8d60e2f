"""Rasters and layers as they are downloaded: packed, in NetCDF or GeoParquet, or in tiles of two widths."""

import gzip
import json
import tarfile
import zipfile

import numpy as np
import pytest
import shapely
from affine import Affine
from helpers import CRS, NORTH, WEST, at, features, rough_terrain, write_dem
from scipy.io import netcdf_file

import hazardmap
from hazardmap import InputError
from hazardmap.errors import Notes
from hazardmap.gis.lookup import Centres
from hazardmap.inputs.dem import open_dem
from hazardmap.inputs.load import load

Z = rough_terrain(30, 40)
HOUSES = features([shapely.Point(at(x, 100)) for x in (50, 150, 250)], name=["A", "B", "C"], people=[1, 2, 4])


@pytest.fixture
def read(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", Z)
    return lambda **sections: load(None, {"dem": {"path": dem}} | sections)


def packed(how, *files):
    """The files in an archive beside a readme, or the first one gzipped."""
    target = files[0].with_name(f"{files[0].name}.gz" if how == "gz" else f"download.{how}")
    (readme := files[0].with_name("readme.txt")).write_text("Terms of use")
    if how == "gz":
        target.write_bytes(gzip.compress(files[0].read_bytes()))
    elif how == "zip":
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in (*files, readme):
                archive.write(file, f"data/{file.name}")
    else:
        with tarfile.open(target, "w:gz") as archive:
            for file in (*files, readme):
                archive.add(file, f"./{file.name}")
    for file in files:
        file.unlink()
    return target


def write_netcdf(path, **variables):
    """CF NetCDF in degrees over the DEM, with no CRS. Each variable is one value and its unit."""
    with netcdf_file(path, "w") as file:
        file.Conventions = "CF-1.6"
        for axis, start, unit in (("lat", 46.5, "degrees_north"), ("lon", -123.5, "degrees_east")):
            file.createDimension(axis, 20)
            along = file.createVariable(axis, "f8", (axis,))
            along[:], along.units = start + 0.05 * np.arange(20), unit
        for name, (value, unit) in variables.items():
            variable = file.createVariable(name, "f4", ("lat", "lon"))
            variable[:], variable.units = value, unit
    return path


def storm(raster, **keys):
    return {"event": {"name": "x", "duration_h": 24, "raster": raster, **keys}}


def storm_mm(inputs):
    pattern = inputs.pattern
    return pattern.band.interpolated(inputs.dem.grid) * pattern.raster_scale * pattern.event_m * 1000


@pytest.mark.parametrize("how", ["gz", "zip", "tar.gz"])
def test_every_raster_may_be_packed(read, tmp_path, how):
    def raster(name, values):
        (tmp_path / name).mkdir()
        return packed(how, write_dem(tmp_path / name / "r.tif", np.broadcast_to(values, Z.shape).astype("f4")))

    inputs = read(
        dem={"path": raster("z", Z)},
        soils={"rasters": {"depth_cm": raster("depth", 120)}},
        storm=storm(raster("rain", 150), raster_unit="mm"),
        land={
            "cover": raster("cover", 71 - 29 * (Z > 950)),
            "burns": {"dnbr": raster("burn", 600 + Z / 9), "years_since": 1},
        },
        fire={"kf": raster("kf", 0.3)},
    )
    everywhere = Centres.spread_over(inputs.dem.grid, 5)
    assert np.array_equal(inputs.dem.read(inputs.dem.grid.whole), Z)
    assert inputs.soils.rasters.fields(everywhere)[0]["depth"] == pytest.approx(1.2)
    assert storm_mm(inputs) == pytest.approx(150) and everywhere.values(inputs.kf.band) == pytest.approx(0.3)
    assert inputs.land.zones.classes.codes.tolist() == [42, 71]
    assert len(inputs.hashes) == 6 and not list(tmp_path.rglob("*.properties"))


def test_one_raster_of_several_in_a_zip_is_named(read, tmp_path):
    files = [write_dem(tmp_path / f"{name}.tif", Z * 0 + value) for name, value in (("shallow", 50), ("deep", 200))]
    archive = packed("zip", *files)
    with pytest.raises(InputError, match=r"several rasters \(data/deep.tif, data/shallow.tif\). Name one with `layer`"):
        read(soils={"rasters": {"depth_cm": archive}})
    inputs = read(soils={"rasters": {"depth_cm": {"path": archive, "layer": "deep.tif"}}})
    assert inputs.soils.rasters.fields(Centres.spread_over(inputs.dem.grid, 3))[0]["depth"] == pytest.approx(2)
    with pytest.raises(InputError, match="no raster called 'middle'"):
        read(soils={"rasters": {"depth_cm": {"path": archive, "layer": "middle"}}})


def test_the_masks_that_come_with_a_dem_are_left_out(tmp_path):
    files = [write_dem(tmp_path / f"N46_{name}.tif", z) for name, z in (("DEM", Z), ("WBM", Z * 0 + 1))]
    dem = open_dem([packed("tar.gz", *files)], notes := Notes())
    assert np.array_equal(dem.read(dem.grid.whole), Z) and "N46_WBM.tif, are not used" in notes.defaults[0]


def test_a_burn_is_found_among_the_rasters_of_its_download(read, tmp_path):
    values = {"fire_dnbr": 600 + Z / 9, "fire_rdnbr": 900 + Z, "fire_dnbr6": Z * 0 + 4}
    archive = packed("zip", *(write_dem(tmp_path / f"{name}.tif", x) for name, x in values.items()))
    burn = read(land={"burns": {"dnbr": archive, "severity": archive, "years_since": 1}}).land.disturbances[0]
    assert sorted(band.source.rpartition("/")[2] for band in burn.rasters.bands) == ["fire_dnbr.tif", "fire_dnbr6.tif"]


def test_netcdf_needs_no_crs_unit_or_variable_if_it_shows_them(read, tmp_path):
    path = write_netcdf(tmp_path / "era.nc", t2m=(290, "K"), tp=(0.15, "m"))
    inputs = read(storm=storm(path))
    assert storm_mm(inputs) == pytest.approx(150) and "'tp' was used" in " ".join(inputs.notes.warnings)
    path = write_netcdf(tmp_path / "two.nc", rain_low=(100, "kg m-2"), rain_high=(180, "kg m-2"))
    with pytest.raises(InputError, match=r"rain_high.*Name one with `raster_layer` under \[storm.event\]"):
        read(storm=storm(path))
    assert storm_mm(read(storm=storm(path, raster_layer="rain_high"))) == pytest.approx(180)


@pytest.mark.parametrize("order", [("lon", "lat"), ("lat", "lon")])
@pytest.mark.parametrize("lat_step", [1, -1])
def test_netcdf_with_its_axes_in_any_order_and_a_series_of_times(read, tmp_path, order, lat_step):
    axes = {"lon": np.arange(-179.5, 180), "lat": np.arange(-89.5, 90)[::lat_step], "time": np.arange(3.0)}
    with netcdf_file(path := tmp_path / "imerg.nc", "w") as file:
        for (name, values), unit in zip(
            axes.items(), ("degrees_east", "degrees_north", "days since 2020-1-1"), strict=True
        ):
            file.createDimension(name, values.size)
            along = file.createVariable(name, "f8", (name,))
            along[:], along.units = values, unit
        field = 400 + 2 * axes["lon"][:, None] + axes["lat"]
        rain = file.createVariable("precipitation", "f4", ("time", *order))
        rain[:], rain.units = field if order[0] == "lon" else field.T, "mm/day"
    inputs = read(storm=storm(path, raster_band=2))
    assert storm_mm(inputs) == pytest.approx(400 - 2 * 123 + 46.95, abs=0.1)  # the DEM is at 123° W, 46.95° N
    assert "The storm in imerg.nc is 201.5 mm on the map." in inputs.notes.defaults
    assert "holds 3 time steps, and only band 2 is the storm" in " ".join(inputs.notes.warnings)
    with pytest.raises(InputError, match="imerg.nc: this is a raster, and --rain takes a table"):
        hazardmap.run(dem=tmp_path / "dem.tif", rain=path, out=tmp_path / "out")


def test_tiles_that_are_not_used_are_named(tmp_path):
    for name in ("a.tif", "b.tif", "more/c.tif"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write_dem(tmp_path / name, Z)
    packed("zip", tmp_path / "b.tif")
    open_dem([tmp_path], notes := Notes())
    assert "also has rasters in download.zip, more, which are not used" in notes.warnings[0]


def test_a_storm_raster_with_no_crs(read, tmp_path):
    on_dem = write_dem(tmp_path / "a.tif", Z * 0 + 150, crs=None)
    assert storm_mm(read(storm=storm(on_dem, raster_unit="mm"))) == pytest.approx(150)
    wider = write_dem(tmp_path / "b.tif", Z * 0 + 150, crs=None, transform=Affine(50, 0, WEST - 99, 0, -50, NORTH + 99))
    with pytest.raises(InputError, match=r"no CRS. Give the one that it was made in with `raster_crs`"):
        read(storm=storm(wider, raster_unit="mm"))
    assert storm_mm(read(storm=storm(wider, raster_unit="mm", raster_crs=CRS))) == pytest.approx(150)


@pytest.mark.parametrize(
    ("value", "stated", "given", "message", "mended"),
    [
        (0.15, "m", "mm", "its unit is 'm', and raster_unit .* is 'mm'. Remove that key", None),
        (150, "kg/(m^2)", "in", r"its unit is 'kg/\(m\^2\)'", None),
        (6.25, "mm/hr", "mm", 'a rate and not a depth.*give "mm/hr" as raster_unit', "mm/hr"),
        (150 / 86400, "kg m-2 s-1", None, "a rate and not a depth", "kg m-2 s-1"),
        (15, None, None, "states no unit of rain", "cm"),
        (150, None, "in", "3,810 mm in 24 h, and the world record", "mm"),
    ],
)
def test_a_storm_rasters_own_unit_counts(read, tmp_path, value, stated, given, message, mended):
    path = write_dem(tmp_path / "rain.tif", Z * 0 + value, unit=stated)
    with pytest.raises(InputError, match=message):
        read(storm=storm(path, raster_unit=given))
    assert storm_mm(read(storm=storm(path, raster_unit=mended))) == pytest.approx(150)


@pytest.mark.parametrize(
    ("value", "stated", "warning"),
    [(0.15, None, "at most 0.15 mm"), (150, "mm/month", "rain of 30.44 days"), (290, "K", "none of rain")],
)
def test_a_doubtful_storm_raster_is_questioned(read, tmp_path, value, stated, warning):
    path = write_dem(tmp_path / "rain.tif", Z * 0 + value, unit=stated)
    assert warning in " ".join(read(storm=storm(path, raster_unit="mm")).notes.warnings)
    daily = write_dem(tmp_path / "daily.tif", Z * 0 + 150, unit="mm/day")
    assert "daily.tif" not in " ".join(read(storm=storm(daily, raster_unit="mm")).notes.warnings)


def houses_in(inputs):
    places = inputs.channels.exposures
    return [(x.name, round(x.people), round(x.shape.x - WEST), round(NORTH - x.shape.y)) for x in places]


@pytest.mark.parametrize("how", [None, "gz", "zip", "tar.gz"])
@pytest.mark.parametrize("name", ["lines.csv", "lines.geojsonl", "whole.geojson", "whole.json"])
def test_geojson_under_any_name(read, tmp_path, name, how):
    whole, path = HOUSES.to_crs(4326).to_json(drop_id=True), tmp_path / name
    path.write_text("\n".join(map(json.dumps, json.loads(whole)["features"])) if "lines" in name else whole)
    found = houses_in(read(channels={"exposures": packed(how, path) if how else path}))
    assert found == [("A", 1, 50, 100), ("B", 2, 150, 100), ("C", 4, 250, 100)]


@pytest.mark.parametrize("how", ["gz", "zip"])
def test_a_packed_table_of_points(read, tmp_path, how):
    (path := tmp_path / "houses.csv").write_text(f"name,people,x,y\nA,3,{WEST + 50},{NORTH - 100}\n")
    assert houses_in(read(channels={"exposures": {"path": packed(how, path), "crs": CRS}})) == [("A", 3, 50, 100)]


def write_parquet(path, frame, **described):
    from arro3.core import Array, DataType, Table
    from arro3.io import write_parquet

    columns = {
        "name": Array(frame["name"].tolist(), DataType.string()),
        "people": Array.from_numpy(frame["people"].to_numpy()),
        "shape": Array(shapely.to_wkb(frame.geometry.values).tolist(), DataType.binary()),
    }
    geo = {"primary_column": "shape", "columns": {"shape": {"encoding": "WKB", **described}}}
    write_parquet(Table.from_pydict(columns), path, key_value_metadata={"geo": json.dumps(geo)}, compression="zstd(1)")
    return path


def test_geoparquet(read, tmp_path):
    wanted = [("A", 1, 50, 100), ("B", 2, 150, 100), ("C", 4, 250, 100)]
    for frame, described in ((HOUSES.to_crs(4326), {}), (HOUSES, {"crs": HOUSES.crs.to_json_dict()})):
        assert (
            houses_in(read(channels={"exposures": write_parquet(tmp_path / "h.parquet", frame, **described)})) == wanted
        )
    assert houses_in(read(channels={"exposures": packed("zip", tmp_path / "h.parquet")})) == wanted
    with pytest.raises(InputError, match="h.parquet: it has no CRS"):
        read(channels={"exposures": (path := write_parquet(tmp_path / "h.parquet", HOUSES, crs=None))})
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="h.parquet: it is damaged"):
        read(channels={"exposures": path})


@pytest.mark.parametrize("west", [7, 179.98])
def test_tiles_that_widen_at_50_north_are_one_surface(tmp_path, west):
    """Four tiles of a known surface, whose first centres lie on whole seconds as Copernicus's do, against one file."""

    def write(path, wide, left, top, rows, cols):
        east, north = np.meshgrid(left + wide * np.arange(cols), top - np.arange(rows))
        z = (900 + 9 * east + 7 * north + 30 * np.sin(east / 9)).astype("f4")
        x = (west + (left - wide / 2) / 3600 + 180) % 360 - 180
        place = Affine(wide / 3600, 0, x, 0, -1 / 3600, 50 + (top + 0.5) / 3600)
        return write_dem(path, z, crs="EPSG:4326", transform=place)

    tiles = [write(tmp_path / f"n{left}.tif", 1.5, left, 40, 40, 60) for left in (0, 90)]
    tiles += [write(tmp_path / f"s{left}.tif", 1, left, 0, 40, 90) for left in (0, 90)]
    notes, whole = Notes(), open_dem([write(tmp_path / "all.tif", 1, 0, 40, 80, 180)], Notes())
    joined = open_dem(tiles, notes)
    assert joined.grid.whole == whole.grid.whole and len(notes.warnings) == 1
    found, wanted = (each.read(each.grid.whole) for each in (joined, whole))
    assert np.array_equal(np.isnan(found), np.isnan(wanted)) and np.nanmax(np.abs(found - wanted)) < 0.15
