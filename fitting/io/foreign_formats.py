"""Formats that are not read, known by their first bytes so that the refusal can name them."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path

from ...core.errors import InputError

_AS_CSV = "Export the table as CSV"
_TRACK_IT = "Track the animals in it first, and give the tracker's export"
_UNPACK = "Unpack it first"
_XML = rb"(?s)(\xef\xbb\xbf)?\s*(?=<[?!a-zA-Z])"
_JSON = rb'(?s)(\xef\xbb\xbf)?\s*(?=\{\s*"|\[\s*[\[{])'
#: A pattern for a file's first bytes, what such a file is, and what to do. Earlier ones win.
_FORMATS = [
    (rb"\xd0\xcf\x11\xe0", "an old or locked Excel file", "Save it as xlsx or CSV"),
    (rb"\x93NUMPY", "a NumPy file, which may hold code", "Export the tracks as CSV or HDF5"),
    (rb"\x80[\x02-\x05]", "a Python pickle, which may hold code", _AS_CSV),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", f"{_AS_CSV}, with writetable"),
    (rb"(?s)SQLite format 3\0.{52}GP", "a GeoPackage", f"{_AS_CSV}, or a map as GeoTIFF"),
    (rb"SQLite format 3\0", "an SQLite database", _AS_CSV),
    (rb"\0\0\x27\x0a", "a shapefile", f"{_AS_CSV} with its coordinates, or a map as GeoTIFF"),
    (rb"ARROW1\0|FEA1\0", "a Feather file", "Save it as Parquet or CSV"),
    (rb"\$FL[23]@", "an SPSS file", _AS_CSV),
    (rb"<stata_dta>", "a Stata file", _AS_CSV),
    (rb"\0{12}\xc2\xea\x81\x60", "a SAS file", _AS_CSV),
    (rb"EHFA_HEADER_TAG", "an ERDAS Imagine raster", "Save it as GeoTIFF"),
    (rb"%PDF-", "a PDF document", "Give the table itself, as CSV"),
    (rb"II[*+]\0|MM\0[*+]", "a TIFF image", "A map of prey belongs in a scenario"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", "Give a table as CSV, or a map as GeoTIFF"),
    (rb"(?s)\0.{3}ftyp|RIFF.{4}AVI |\x1a\x45\xdf\xa3", "a video", _TRACK_IT),
    (rb"PV\d+\0", "TRex's own video", "In TRex, export the tracking data"),
    (rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd", "a compressed archive", _UNPACK),
    (rb"version https://git-lfs", "a Git LFS pointer, not the data", "Fetch it with git lfs pull"),
    (_XML + rb".*<TrackMate", "a TrackMate session", "In TrackMate, export the spots as CSV"),
    (_XML + rb".*<gpx", "a GPX file", f"{_AS_CSV}, with times, longitudes and latitudes"),
    (_XML + rb".*<kml", "a KML file", f"{_AS_CSV}, with times, longitudes and latitudes"),
    (_XML + rb"(?i:<!doctype html|<html)", "a web page", "Download the data itself"),
    (_XML + rb"<\?xml", "an XML file", _AS_CSV),
    (_JSON + rb'.*"project_format_version"', "a BORIS project", "In BORIS, export the events"),
    (_JSON + rb'.*"Feature', "a GeoJSON file", f"{_AS_CSV} with its coordinates"),
    (_JSON, "a JSON file", _AS_CSV),
]
#: Zip files, by the name of one of their members.
_ZIPPED = {
    "content.xml": ("an OpenDocument file", "Save it as xlsx or CSV"),
    "word/document.xml": ("a Word document", "Give the table itself, as CSV"),
    "xl/workbook.bin": ("a binary Excel workbook (xlsb)", "Save it as xlsx or CSV"),
    "Index/Document.iwa": ("an Apple Numbers file", "Export it as xlsx or CSV"),
    "doc.kml": ("a KMZ file", _AS_CSV),
}


def refuse_known(path: Path, head: bytes) -> None:
    """Refuse a file that begins with `head`, if that shows a format which is not read."""
    found = next((about for pattern, *about in _FORMATS if re.match(pattern, head)), None)
    if head.startswith(b"PK\x03\x04"):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            found = next(([*about] for name, about in _ZIPPED.items() if name in names), None)
            if not any(name.startswith("xl/") or name.endswith(".npy") for name in names):
                found = found or ["a zip archive", _UNPACK]
    if found:
        raise InputError(f"{path} is {found[0]}. {found[1]}.")
