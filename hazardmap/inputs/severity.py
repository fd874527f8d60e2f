"""Read rasters of a burn: dNBR in either scale, BARC256, and the classes of BARC, MTBS and soil burn severity."""

import re
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes
from hazardmap.gis.grid import Grid
from hazardmap.gis.lookup import Centres, RasterBand
from hazardmap.gis.sources import stored_values
from hazardmap.inputs import bands
from hazardmap.project.files import Raster
from hazardmap.soils.burn import DNBR_BREAKS, SEVERITY

# A burned cell is in one of the four classes, or in a fifth if its severity was not mapped.
SEVERITIES, NOT_MAPPED = np.array([*SEVERITY.values(), SEVERITY["moderate"]]), 4
LEGEND = "1 unburned, 2 low, 3 moderate, 4 high; MTBS adds 5 greener and 6 unmapped"
OF_CODE = np.array([-1, 0, 1, 2, 3, 0, NOT_MAPPED])  # the class of each code in that legend, or -1 for none
_BURNED_HARD = (2, 3)  # the classes moderate and high
_LARGEST_DNBR = 2.0  # no dNBR can be larger, so a larger value marks a cell that has none
_SAMPLE_SIDE, _MOST_CODES = 1500, 12
_EDGE_M = 100.0  # a raster that ends this near to the edge of the DEM is taken to cover it


class BurnRasters(NamedTuple):
    """The rasters of one burn. At least one is given."""

    dnbr: RasterBand | None  # its scale and offset give unscaled dNBR
    classes: RasterBand | None
    has_perimeter: bool  # if so, ground that has no value in them still burned

    @property
    def bands(self) -> list[RasterBand]:
        return [band for band in (self.dnbr, self.classes) if band]

    def dnbr_at(self, centres: Centres) -> Array:
        """The dNBR at each centre, or NaN."""
        assert self.dnbr
        values = centres.values(self.dnbr)
        return np.where(np.abs(values) <= _LARGEST_DNBR, values, np.nan)

    def class_at(self, centres: Centres) -> Array:
        """The index in SEVERITIES at each centre, or -1 where the rasters show no burn."""
        by_dnbr = np.array(NOT_MAPPED)
        if self.dnbr:
            dnbr = self.dnbr_at(centres)
            by_dnbr = np.where(np.isnan(dnbr), NOT_MAPPED, np.searchsorted(DNBR_BREAKS, dnbr + 1e-7))
        if not self.classes:
            return np.where((by_dnbr == NOT_MAPPED) & (not self.has_perimeter), -1, by_dnbr)
        codes = np.nan_to_num(centres.values(self.classes))
        _require_legend(self.classes, codes)
        listed = OF_CODE[codes.astype(int)]
        return np.where((listed == NOT_MAPPED) | (listed < 0) & self.has_perimeter, by_dnbr, listed)

    def zones(self, polygon: Array, centres: Centres) -> Array:
        """Each cell's zone, from the number of its `polygon`. Each polygon has a zone for each of SEVERITIES."""
        severity = self.class_at(centres)
        return np.where((polygon > 0) & (severity >= 0), (polygon - 1) * SEVERITIES.size + severity + 1, 0)


# How MTBS and BAER name these rasters among the others in a download.
_DNBR_FILE, _SEVERITY_FILE = r"(^|_)dnbr\.", r"dnbr6\.|sbs|severity"


class _BandValues(NamedTuple):
    """A raster, and its values from all over it."""

    band: RasterBand
    values: Array  # those that it has
    on_border: Array  # those of them that are on its outer edge
    is_bytes: bool


def read(dnbr: Raster | None, severity: Raster | None, has_perimeter: bool, grid: Grid, notes: Notes) -> BurnRasters:
    """Open the rasters of a burn, and work out from their values which product each is."""
    of_dnbr = classes = None
    if dnbr:
        of_dnbr = _as_dnbr(_sampled(dnbr, _DNBR_FILE, grid, notes), notes)
    if severity:
        band, values, *_ = sampled = _sampled(severity, _SEVERITY_FILE, grid, notes)
        if np.unique(values).size <= _MOST_CODES and not np.any(values % 1):
            classes = _as_classes(band, values, notes)
        elif not _fits_a_byte(values):
            raise InputError(
                f"{band.path}, severity: it holds amounts from {values.min():g} to {values.max():g}, and not classes "
                f"({LEGEND}). If it is a dNBR, give it as dnbr."
            )
        elif of_dnbr:
            raise InputError(f"{band.path}, severity: this is BARC256, a second dNBR. Give one, or classes with it.")
        else:
            of_dnbr = _as_barc256(sampled, notes)
    rasters = BurnRasters(of_dnbr, classes, has_perimeter)
    if not has_perimeter:
        _question_edge(rasters, grid, notes)
    return rasters


def _sampled(source: Raster, hint: str, grid: Grid, notes: Notes) -> _BandValues:
    band = bands.open_band(source.path, source.band, source.crs, grid, notes, source.nodata, source.layer, hint)
    with band.opened() as file:
        shape, is_bytes = [min(side, _SAMPLE_SIDE) for side in file.shape], file.dtypes[band.number - 1] == "uint8"
        values = stored_values(file, band.number, out_shape=tuple(shape))
    values[np.isin(values, [*band.nodata, -32768, -32767, -9999, 9999, 32767, 65535])] = np.nan
    if not np.nan_to_num(values).any():
        raise InputError(f"{band.path}: it holds nothing but zeros and nodata. Give the raster of the burn.")
    border = np.append(values[[0, -1]], values[:, [0, -1]])
    values, border = (each[~np.isnan(each)] * band.scale + band.offset for each in (values, border))
    return _BandValues(band, values, border, is_bytes)


def _question_edge(rasters: BurnRasters, grid: Grid, notes: Notes) -> None:
    """Warn if the raster that outlines the burn ends within the DEM, on ground that burned hard."""
    band = rasters.bands[-1]
    with band.opened() as file:
        rows, cols = file.shape
    along, zeros, ones = np.linspace(0, 1, _SAMPLE_SIDE), np.zeros(_SAMPLE_SIDE), np.ones(_SAMPLE_SIDE)
    across, down = np.hstack([[along, zeros], [along, ones], [zeros, along], [ones, along]])  # round its four sides
    col, row = ~grid.transform @ band.on_map(grid, 0.5 + across * (cols - 1), 0.5 + down * (rows - 1))
    is_within = np.min([row, grid.rows - row, col, grid.cols - col], axis=0) > _EDGE_M / grid.cell_m
    severity = rasters.class_at(Centres(grid, row[is_within] - 0.5, col[is_within] - 0.5))
    if np.isin(severity, _BURNED_HARD).sum() > 0.02 * row.size:
        notes.warn(
            f"The burn seems to go on beyond the edge of {band.path.name}, where the land is taken as unburned. Give "
            "the whole raster, or the perimeter."
        )


def _fits_a_byte(values: Array) -> bool:
    return bool(values.min() >= 0 and 6 < values.max() <= 255 and not np.any(values % 1))


def _as_barc256(sampled: _BandValues, notes: Notes) -> RasterBand:
    band = sampled.band
    if np.sum(sampled.on_border == 255) > sampled.on_border.size / 2:
        notes.warn(f"{band.path.name}: 255 fills its border, and was read as no value, even within the burn.")
        band = band._replace(nodata=(*band.nodata, 255))
    notes.warn(f"{band.path.name} holds whole numbers up to 255, and was read as BARC256: dNBR = 5 × value − 275.")
    return band._replace(scale=0.005, offset=-0.275, nodata=(*band.nodata, 0))


def _as_dnbr(sampled: _BandValues, notes: Notes) -> RasterBand:
    band, where, values = sampled.band, f"{sampled.band.path}, dnbr", sampled.values[sampled.values != 0]
    low, high = np.quantile(values, [0.001, 0.999])
    if re.search(r"(?<![a-z])(rdnbr|rbr)", band.path.stem.lower()):
        raise InputError(f"{where}: by its name it is a relative index, which the model does not take. Give the dNBR.")
    if not np.any(values % 1) and np.unique(values).size <= _MOST_CODES and 0 < low <= high < 20:
        raise InputError(f"{where}: it holds classes, and not dNBR. Give it as severity.")
    if sampled.is_bytes and band.scale == 1:
        return _as_barc256(sampled, notes)
    if -low > 2 * high and -low > DNBR_BREAKS[1]:
        raise InputError(
            f"{where}: its values run from {low:.3g} to {high:.3g}, and a burn must be positive. Subtract the NBR "
            "after the fire from that before it; or, if a value marks no data, add it as nodata beside the path."
        )
    if _LARGEST_DNBR < high < 1000 * DNBR_BREAKS[0] or high > 1000 * _LARGEST_DNBR:
        raise InputError(
            f"{where}: its values reach {high:.4g}, where a burn reaches about 1, or about 1000 if it is scaled. "
            "Rescale it to either; or, if a value marks no data, add it as nodata beside the path."
        )
    if _fits_a_byte(values) and np.unique(values).size > _MOST_CODES:
        raise InputError(
            f"{where}: it holds only 0 to 255, too little for a burn. If it is BARC256, give it as severity."
        )
    factor = 1 if high <= _LARGEST_DNBR else 1000
    notes.default(f"{band.path.name} reaches {high:.4g}, and was read as dNBR{' times 1000' * (factor > 1)}.")
    return band._replace(scale=band.scale / factor, offset=band.offset / factor)


def _require_legend(band: RasterBand, codes: Array) -> None:
    if (unknown := codes[(codes < 0) | (codes >= OF_CODE.size) | (codes % 1 != 0)]).size:
        raise InputError(
            f"{band.path}, severity: {unknown[0]:g} is not one of its classes ({LEGEND}). Reclassify it; or, if that "
            f"marks no data, add nodata = {unknown[0]:g} beside the path in a project file."
        )


def question_codes(name: str, codes: Array, notes: Notes) -> None:
    """Refuse or doubt whole numbers that may be of another legend, in which the worst class would be read too low."""
    if np.sum(codes == 5) > 0.15 * np.sum(codes > 1):
        raise InputError(
            f"{name}, severity: much of it is class 5, which in MTBS is land that grew greener. If it means a severe "
            f"burn here, reclassify it: {LEGEND}."
        )
    if np.any(codes == 5):
        notes.warn(f"The burn's class 5 is taken as unburned, as in MTBS. If it means very high in {name}, make it 4.")
    if not np.any(codes == 4):
        notes.warn(
            f"The burn has no class 4, so none of it is taken as severe. If 3 means high in {name}, the hazard is "
            f"understated: reclassify it ({LEGEND})."
        )


def _as_classes(band: RasterBand, codes: Array, notes: Notes) -> RasterBand:
    if np.any(codes == 255):
        notes.default(f"{band.path.name}: 255 was read as no value.")
        band, codes = band._replace(nodata=(*band.nodata, 255)), codes[codes != 255]
    _require_legend(band, codes)
    question_codes(band.path.name, codes, notes)
    notes.default(f"{band.path.name} was read as classes of severity: {LEGEND}.")
    return band
