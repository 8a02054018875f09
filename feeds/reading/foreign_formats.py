"""Naming the formats that Ballast does not read. Waiting cannot cure them."""

import re
from zipfile import ZipFile

from ballast.schemas.errors import DataError

_HEAD_BYTES = 1024
_BY_FIRST_BYTES = {
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "an RTF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb".{257}ustar[\x00 ]": "a tar archive",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"\x04\x22\x4d\x18": "compressed with LZ4",
    rb"SQLite format 3\x00": "an SQLite database",
    rb".{4}Standard (Jet|ACE) DB": "an Access database",
    rb"ARROW1\x00|FEA1\x00": "an Arrow or Feather file",
    rb"Obj\x01": "an Avro file",
    rb"ORC[\x00-\x08\x11]": "an ORC file",
    rb"PARE[\x00-\x08\x15].*\x00": "an encrypted Parquet file",
    rb"\x89HDF": "an HDF5 file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\x00{12}\xc2\xea\x81\x60": "a SAS data set",
    rb"-----BEGIN PGP MESSAGE": "encrypted with PGP",
}
_BY_FIRST_TEXT = {
    rb"(<\?xml[^>]*>\s*|<!--[^>]*>\s*)*<(!doctype html|html|head|body|table|h1|title|meta|div)[\s>]": (
        "an HTML page, such as a server sends for an error or a login"
    ),
    rb"<\?xml|<[\w:]+( [^<>]*)?>\s*<\w": "an XML document",
    rb'(\[\s*)*\{\s*("[^"]*"\s*:|\})|\[\s*[\[\]]': "JSON",
}
_BY_MEMBER = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "an Apple Numbers or Pages document",
    "META-INF/manifest.xml": "an OpenDocument file other than a spreadsheet",
}


def foreign(kind: str) -> DataError:
    return DataError.of(f"it is {kind}, which Ballast does not read", "Supply the table as CSV, xlsx or Parquet")


def refuse_foreign_bytes(data: bytes) -> None:
    for signature, kind in _BY_FIRST_BYTES.items():
        if re.match(signature, data[:_HEAD_BYTES], re.S):
            raise foreign(kind)


def refuse_foreign_text(utf8: bytes) -> None:
    for opening, kind in _BY_FIRST_TEXT.items():
        if re.match(opening, utf8[:_HEAD_BYTES].lstrip(), re.I):
            raise foreign(kind)


def refuse_foreign_archive(archive: ZipFile) -> None:
    for member, kind in _BY_MEMBER.items():
        if member in archive.namelist():
            raise foreign(kind)
