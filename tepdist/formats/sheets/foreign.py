"""Formats that are not read, known well enough to be named."""

import re
from pathlib import Path

_AS_TABLES = "export its tables as CSV or xlsx"
_AS_MATPOWER = "convert it to a MATPOWER (.m) or PSS/E (.raw) file, or export its tables as CSV or xlsx"
_AS_A_CASE = "it is read only as the whole case, with a name that ends in"
_UNPACK = "unpack it first"

# What it is, what to do, the suffixes that it goes by, and how its content begins. The first that fits is taken.
_FORMATS: tuple[tuple[str, str, str, bytes], ...] = (
    ("a PDF document", "copy its tables into a spreadsheet", ".pdf", rb"%PDF-"),
    ("a MATLAB data file (.mat)", f"{_AS_A_CASE} .mat", ".mat", rb"MATLAB \d\.\d MAT"),
    ("a netCDF or HDF5 file", f"if it is PyPSA's netCDF, {_AS_A_CASE} .nc", ".nc .nc4 .h5 .hdf5",
     rb"CDF[\x01\x02\x05]|\x89HDF"),
    ("a PSS/E rawx file", "save it as a RAW file", ".rawx", b""),
    ("a PSS/E raw file", f"{_AS_A_CASE} .raw", ".raw",
     rb"@!IC,|\s*[01]\s*,\s*\d+\.\d+\s*,\s*[23]\d\b[^\n]*/"),
    ("a PSS/E saved case", "save it as a RAW file", ".sav", rb"FuP_pHySPCD"),
    ("a PSLF file", _AS_MATPOWER, ".epc", b""),
    ("a PowerWorld file", _AS_MATPOWER, ".pwb .aux", b""),
    ("a PowerFactory file", _AS_MATPOWER, ".pfd .dgs", rb"\$\$General;"),
    ("an ANAREDE file", _AS_MATPOWER, ".pwf", rb"TITU\s*\n"),
    ("a UCTE file", _AS_MATPOWER, ".uct .ucte", rb"##C \d{4}\."),
    ("an IEEE Common Data Format file", _AS_MATPOWER, ".cdf .cf", rb"[^\n]*\nBUS DATA FOLLOWS"),
    ("an OpenDSS script", _AS_TABLES, ".dss", b""),
    ("a GAMS file", _AS_TABLES, ".gms .gdx", b""),
    ("a MATPOWER case under another suffix", "rename it to end in .m", "", rb"(\s*%[^\n]*\n)*\s*function\s+mpc\s*="),
    ("a JSON file", _AS_TABLES, ".json .geojson .jsonl", rb'\s*(\[\s*)?\{\s*["}]'),
    ("a YAML or TOML file", _AS_TABLES, ".yaml .yml .toml", b""),
    ("a web page (HTML)", "download the file itself, or save it as xlsx", ".html .htm",
     rb"(?i)\s*<(!doctype h|html|table)"),
    ("an XML file, such as CIM or an Excel 2003 sheet", _AS_TABLES, ".xml .rdf .xiidm .fods", rb"\s*<(\?xml|rdf:)"),
    ("a Git LFS pointer", "fetch the file itself with git lfs pull", "", rb"version \S+git-lfs"),
    ("a database", _AS_TABLES, ".sqlite .db .mdb .accdb .gpkg", rb"(?s)SQLite format 3|.{4}Standard (Jet|ACE) DB"),
    ("a shapefile", _AS_TABLES, ".shp .dbf", b""),
    ("a Python pickle or NumPy file", _AS_TABLES, ".pkl .pickle .npy .npz", rb"\x80[\x02-\x05]|\x93NUMPY"),
    ("a compressed archive", _UNPACK, ".gz .tar .7z .rar",
     rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd"),
    ("a picture", "type its tables into a spreadsheet", ".png .jpg .jpeg", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a"),
)  # fmt: skip

_ARCHIVES = {
    "xl/workbook.bin": ("a binary Excel workbook (xlsb)", "save it as xlsx"),
    "word/document.xml": ("a Word document", "copy its tables into a spreadsheet"),
    "ppt/presentation.xml": ("a PowerPoint presentation", "copy its tables into a spreadsheet"),
    "index/document.iwa": ("a Numbers workbook", "export it as xlsx"),
}


def foreign_content(data: bytes) -> str | None:
    head = data[:20_000].removeprefix(b"\xef\xbb\xbf")
    return next((_told(name, advice) for name, advice, _, start in _FORMATS if start and re.match(start, head)), None)


def foreign_suffix(path: Path) -> str | None:
    suffix = path.suffix.lower()
    return next((_told(name, advice) for name, advice, suffixes, _ in _FORMATS if suffix in suffixes.split()), None)


def foreign_archive(members: set[str]) -> str | None:
    """Of a zip file, given the names inside it in lower case."""
    if known := members & _ARCHIVES.keys():
        return _told(*_ARCHIVES[min(known)])
    if any(name.startswith("xl/") or name in ("content.xml", "mimetype") for name in members):
        return None
    return _told("a zip archive", _UNPACK)


def _told(name: str, advice: str) -> str:
    return f"is {name}, which is not read; {advice}"
