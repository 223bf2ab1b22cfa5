"""A file of any grid format, or an array in memory, as lazy xarray datasets. Numbers stay as they are stored."""

import codecs
import math
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from blocklik.errors import BlocklikError, TooLargeError
from blocklik.io import file_formats as signatures
from blocklik.io.file_formats import Format, file_format, is_truncated_netcdf, is_web_page, optional_library
from blocklik.io.grid.grib import open_grib

Source = Path | xr.Dataset | xr.DataArray
BAND_COLOUR = "band_colour"  # a coordinate with what GDAL calls the colour interpretation of each band
_CHECKED_BYTES = 10**8
_RAW: dict[str, Any] = dict.fromkeys(("mask_and_scale", "decode_times", "decode_timedelta", "cache"), False)


def open_datasets(source: Source, wanted: Mapping[str, Any]) -> list[xr.Dataset]:
    """Open a file or an array in memory as lazy datasets, whose numbers and times are not decoded.

    Only GRIB gives several, and only its messages are chosen here by `wanted`, which is `grid.select`.
    Closing the datasets leaves a caller's own dataset open.
    """
    if isinstance(source, xr.DataArray):
        name = "value" if source.name is None or source.name in source.coords else str(source.name)
        return [source.to_dataset(name=name)]
    if isinstance(source, xr.Dataset):
        return [source.copy()]
    kind = _grid_format(source)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The libraries' advice is for programmers.
            if kind == signatures.NETCDF:
                return [_open_netcdf(source)]
            if kind == signatures.ZARR:
                optional_library("zarr", source, kind)
                return [xr.open_dataset(source, engine="zarr", **_RAW)]
            if kind == signatures.GRIB:
                return open_grib(source, wanted, _RAW)
            return [_open_raster(source, kind)]
    except BlocklikError:
        raise
    except MemoryError:
        raise TooLargeError(f"The axes of {source} do not fit in memory: cut a part out first.") from None
    except Exception as error:  # Each library has errors of its own.
        raise unreadable(source, error) from None


def unreadable(source: object, error: Exception) -> BlocklikError:
    """Turn a library's failure to read a file into an error for the user, with its cause in one short line."""
    reason = getattr(error, "strerror", None) or error.__cause__ or error
    cause = " ".join(str(reason).split())[:200] or type(error).__name__
    return BlocklikError(f"Cannot read {source} ({cause}): check the path and the file, or fetch it again.")


def _grid_format(path: Path) -> Format:
    """Return the format of a file, and refuse one that is empty, cut short or not a grid."""
    try:
        kind = file_format(path)
    except OSError as error:
        raise unreadable(path, error) from None
    if kind is None and path.is_dir():
        raise BlocklikError(f"{path} is a folder, and not a Zarr store: name its files with a pattern, as {path}/*.nc.")
    if kind is None and not path.stat().st_size:
        raise BlocklikError(f"{path} is empty: fetch it again.")
    if kind is None:
        web_page = "a web page, " if is_web_page(path) else ""
        raise BlocklikError(
            f"{path} is {web_page}not a netCDF file, nor GeoTIFF, ESRI ASCII or GRIB: "
            "fetch it again, unpack it if it is compressed, or use `table:` if it is a table."
        )
    if not kind.is_grid:
        raise BlocklikError(f"{path} is in the {kind.name} format, which holds a table: use `table:`, not `grid:`.")
    if kind == signatures.NETCDF and is_truncated_netcdf(path):
        raise BlocklikError(f"{path} is shorter than its header says: delete it and fetch it again.")
    return kind


def _open_netcdf(path: Path) -> xr.Dataset:
    """Open a netCDF file undecoded, and declare netCDF's default fill value for variables that state none."""
    store = xr.backends.NetCDF4DataStore.open(str(path.resolve()))
    dataset = xr.open_dataset(store, decode_coords=False, **_RAW)
    dataset.encoding["groups"] = list(store.ds.groups)
    for variable in dataset.variables.values():
        kind = variable.dtype
        if kind.kind in "fiu" and kind.itemsize > 1 and "_Unsigned" not in variable.attrs:
            variable.attrs.setdefault("_FillValue", np.array(netCDF4.default_fillvals[kind.str[1:]], kind)[()])
    return dataset


def _open_raster(path: Path, kind: Format) -> xr.Dataset:
    """Open a GeoTIFF or an ESRI ASCII grid as a dataset, with what is known of each band as coordinates."""
    options = _check_ascii(path) if kind == signatures.ESRI_ASCII else {}
    rioxarray = optional_library("rioxarray", path, kind)
    bands = rioxarray.open_rasterio(path.resolve(), masked=True, cache=False, **options)
    dataset = bands.to_dataset(name="band_data")
    if bands.rio.transform().is_identity:  # A plain image has no coordinates.
        dataset = dataset.drop_vars(["x", "y"], errors="ignore")
    dataset.set_close(bands.close)
    if not isinstance(bands.attrs.get("long_name", ""), str):
        dataset.coords["band_name"] = ("band", list(map(str, dataset["band_data"].attrs.pop("long_name"))))
    with optional_library("rasterio", path, kind).open(path.resolve()) as file:
        dataset.coords[BAND_COLOUR] = ("band", [colour.name for colour in file.colorinterp])
    for plural, name in (("scales", "band_scale_factor"), ("offsets", "band_add_offset")):
        if plural in bands.attrs:
            dataset.coords[name] = ("band", list(bands.attrs[plural]))
    return dataset


def _check_ascii(path: Path) -> dict[str, str]:
    """Refuse an ESRI ASCII grid that GDAL would misread, and return the options with which GDAL must open it.

    GDAL reads a word as 0, and stops once it has enough cells.
    """
    with path.open("rb") as file:
        text = file.read(_CHECKED_BYTES).lower()
    if text.startswith(codecs.BOM_UTF8):
        raise BlocklikError(f"{path} begins with a byte-order mark, which GDAL refuses: save it as plain ASCII.")
    match = re.match(rb"(\s*(?:n(?:cols|rows)|[xy]ll\w+|cellsize|d[xy]|nodata_value)[ \t]+\S+)+", text)
    header = match[0] if match else b""
    body = text[len(header) :]

    # Where only a part of the file was read, that may end within a "nan".
    whole_words = body[:-3] if len(text) == _CHECKED_BYTES else body
    word = re.search(rb"[^-+.,\de\s\x1a]\S*", whole_words.replace(b"nan", b"0"))
    if word:
        raise BlocklikError(
            f"{path} holds {word[0][:20].decode('latin-1')!r}, which is no number: make it NODATA_value."
        )
    stated = math.prod(map(int, re.findall(rb"n(?:cols|rows)\s+(\d+)", header)))
    found = sum(len(line.split()) for line in body.rstrip(b"\x1a").splitlines())
    if found > stated:
        raise BlocklikError(
            f"{path} has {found:,} cells or more, and its ncols and nrows make {stated:,}: correct those."
        )
    return {"DATATYPE": "Float64"} if b"nan" in body else {}
