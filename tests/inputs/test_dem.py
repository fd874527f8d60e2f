"""DEMs as people have them give the clean file's map, or a message."""

import numpy as np
import pytest
import rasterio
from affine import Affine
from helpers import NORTH, WEST, command, contents, raster, rerun, rough_terrain, write_dem
from pyproj import Transformer
from scipy import ndimage

import hazardmap
from hazardmap import InputError
from hazardmap.gis.sources import raster_files

Z, FOOT = rough_terrain(), 0.3048


def mapped(clean, tmp_path, path, **dem):
    record = rerun(clean, tmp_path / "out", dem={"path": path, **dem})
    return raster(tmp_path / "out"), " ".join(record["warnings"])


@pytest.mark.parametrize(
    "form", ["south-up", "feet declared", "feet stated", "ascii", "tiles", "tile list", "scaled", "no crs"]
)
def test_the_same_ground_gives_the_same_map(clean, tmp_path, form):
    path, settings = tmp_path / "dem.tif", {}
    if form == "south-up":
        write_dem(path, Z[::-1], transform=Affine(10, 0, WEST, 0, 10, NORTH - 700))
    elif form.startswith("feet"):
        write_dem(path, Z / FOOT, unit="ft" if form == "feet declared" else None)
        settings = {"z_unit": "feet"} if form == "feet stated" else {}
    elif form == "ascii":
        rasterio.shutil.copy(clean / "dem.tif", path := tmp_path / "dem.asc", driver="AAIGrid")
    elif form == "scaled":
        with rasterio.open(write_dem(path, np.round((Z - 500) * 1e4).astype(np.int32)), "r+") as file:
            file.scales, file.offsets = [1e-4], [500]
    elif form == "no crs":
        write_dem(path, Z, crs=None)
        settings = {"crs": "EPSG:32610"}
    else:
        (path := tmp_path / "tiles & more").mkdir()
        tiles = [
            write_dem(
                path / f"{r}_{c}.tif",
                Z[r : r + 38, c : c + 45],
                transform=Affine(10, 0, WEST + 10 * c, 0, -10, NORTH - 10 * r),
            )
            for r in (0, 35)
            for c in (0, 40)
        ]
        path = tiles if form == "tile list" else path
    assert mapped(clean, tmp_path, path, **settings)[0] == pytest.approx(raster(clean / "out"), abs=2e-3)


def test_a_grid_in_feet_keeps_its_grid_and_needs_its_height_unit(clean, tmp_path):
    path = write_dem(
        tmp_path / "dem.tif",
        Z / FOOT,
        crs="+proj=utm +zone=10 +datum=WGS84 +units=ft",
        transform=Affine(10 / FOOT, 0, WEST / FOOT, 0, -10 / FOOT, NORTH / FOOT),
    )
    with pytest.raises(InputError, match="dem.tif.*z_unit"):
        mapped(clean, tmp_path, path)
    assert mapped(clean, tmp_path, path, z_unit="ft")[0] == pytest.approx(raster(clean / "out"), abs=2e-3)


def test_feet_on_a_metre_grid_are_questioned(clean, tmp_path):
    with pytest.raises(InputError, match="feet"):
        mapped(clean, tmp_path, write_dem(tmp_path / "dem.tif", Z / FOOT))


@pytest.mark.parametrize(("crs", "cell"), [("EPSG:4326", 1e-4), ("EPSG:3857", 14.0)])
def test_degrees_and_web_mercator_are_projected_to_true_slopes(clean, tmp_path, crs, cell):
    left, top = Transformer.from_crs(32610, crs, always_xy=True).transform(WEST, NORTH)
    rows, cols = np.mgrid[:60, :60] + 0.5
    x, y = Transformer.from_crs(crs, 32610, always_xy=True).transform(left + cols * cell, top - rows * cell)
    path = write_dem(
        tmp_path / "dem.tif",
        900 + 0.3 * (x - WEST) + 0.4 * (y - NORTH),
        crs=crs,
        transform=Affine(cell, 0, left, 0, -cell, top),
    )
    assert "UTM zone 10N" in mapped(clean, tmp_path, path)[1]
    assert np.nanmedian(raster(tmp_path / "out", "pixel_inputs")) == pytest.approx(0.5, rel=0.005)


def test_non_square_cells(clean, tmp_path):
    tall = ndimage.zoom(Z, (1, 2), grid_mode=True, mode="reflect")
    pf = mapped(clean, tmp_path, write_dem(tmp_path / "dem.tif", tall, transform=Affine(5, 0, WEST, 0, -10, NORTH)))[0]
    assert np.abs(pf.reshape(70, 80, 2).mean(axis=2) - raster(clean / "out")).mean() < 0.02


def test_integer_steps_are_smoothed(clean, tmp_path):
    pf, warnings = mapped(clean, tmp_path, write_dem(tmp_path / "dem.tif", np.round(Z).astype(np.int16)))
    assert "rounded" in warnings and np.abs(pf - raster(clean / "out")).mean() < 0.025


@pytest.mark.parametrize(
    ("value", "declared"),
    [
        (-9999, True),
        (-9999, False),
        (-32768, False),
        (np.nan, False),
        (-3.4e38, False),
        (0, False),
        (9999, False),
        (-999, False),
    ],
)
def test_voids_declared_or_not_leave_the_rest_alone(clean, tmp_path, value, declared):
    z = Z.copy()
    z[30:32, 15:18] = value
    pf = mapped(clean, tmp_path, write_dem(tmp_path / "dem.tif", z, nodata=value if declared else None))[0]
    assert np.array_equal(np.isnan(pf), z != Z) and np.nanmean(np.abs(pf - raster(clean / "out"))) < 1e-3


def test_a_local_grid_runs_when_named(tmp_path):
    hazardmap.run(
        dem=write_dem(tmp_path / "dem.tif", Z, crs=None),
        out=tmp_path / "out",
        settings={"dem": {"crs": "local", "cell_m": 20}},
    )
    assert raster(tmp_path / "out").shape == (35, 40)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("missing", "no such file"),
        ("text", "GDAL cannot read"),
        ("cut", "cut short"),
        ("crs", "no CRS"),
        ("empty", "nodata"),
        ("huge", "over the limit"),
    ],
)
def test_a_bad_dem_exits_2_with_one_message_and_leaves_results_whole(clean, tmp_path, fault, message):
    path = tmp_path / "bad.tif"
    if fault == "text":
        path.write_text("not a raster")
    elif fault == "cut":
        path.write_bytes((clean / "dem.tif").read_bytes()[:9000])
    elif fault in ("crs", "empty"):
        write_dem(path, Z, crs=None) if fault == "crs" else write_dem(path, Z * np.nan)
    elif fault == "huge":
        path.write_text(
            '<VRTDataset rasterXSize="900000" rasterYSize="900000"><VRTRasterBand dataType="Float32" band="1"/>'
            "</VRTDataset>"
        )
    before = contents(clean / "out")
    done = command("run", "--dem", path, "--out", clean / "out")
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "bad.tif" in done.stderr and message in done.stderr
    assert contents(clean / "out") == before


def describe(path, band):
    """As a GIS does for a file that it will not alter."""
    xml = f'<PAMDataset><PAMRasterBand band="1">{band}</PAMRasterBand></PAMDataset>'
    path.with_name(f"{path.name}.aux.xml").write_text(xml)


def test_a_nodata_value_set_beside_the_dem_counts_in_the_next_run(clean, tmp_path):
    z = Z.copy()
    z[30, 40] = marked = round(float(z[30, 40])) + 0.5
    path = write_dem(tmp_path / "dem.tif", z)
    assert not np.isnan(mapped(clean, tmp_path, path)[0][30, 40])
    describe(path, f"<NoDataValue>{marked}</NoDataValue>")
    assert np.isnan(mapped(clean, tmp_path, path)[0][30, 40])


@pytest.mark.slow
def test_a_scale_set_beside_a_storm_raster_counts_in_the_next_run(clean, tmp_path):
    storm = {"raster": write_dem(tmp_path / "storm.tif", np.ones_like(Z)), "raster_unit": "factor"}
    rerun(clean, tmp_path / "out", storm=storm)
    describe(storm["raster"], "<Scale>0.5</Scale>")
    rerun(clean, tmp_path / "out", storm=storm)
    rerun(clean, tmp_path / "fresh", storm=storm)
    np.testing.assert_array_equal(raster(tmp_path / "out"), raster(tmp_path / "fresh"))


def test_statistics_saved_beside_a_raster_are_no_input(tmp_path):
    path = write_dem(tmp_path / "dem.tif", Z)
    describe(path, '<Metadata><MDI key="STATISTICS_MEAN">1</MDI></Metadata>')
    assert raster_files(path) == (str(path),)
