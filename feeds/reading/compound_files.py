"""The streams of a compound file, the container of an xls workbook. A damaged one raises ValueError or IndexError."""

from collections.abc import Collection

import numpy as np

COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_LAST_SECTOR = 0xFFFFFFFA  # higher numbers end a chain, or mark a sector as free
_ENTRY_BYTES = 128
_SHORT_SECTOR_BYTES = 64
_STREAM = 2  # the type of a directory entry


def read_streams(data: bytes, names: Collection[str]) -> dict[str, bytes]:
    """Those of the named streams that the file has."""
    size = {9: 512, 12: 4096}.get(data[30], 512)
    directory_start, _, shortest_in_sectors, short_table_start = _words(data[48:64])
    sectors = data[size:]
    table = _sector_table(data, size)
    directory = _chain(sectors, size, table, directory_start)
    streams: dict[str, bytes] = {}
    for offset in range(0, len(directory), _ENTRY_BYTES):
        entry = directory[offset : offset + _ENTRY_BYTES]
        name = entry[:64].decode("utf-16-le", "replace").partition("\0")[0]
        if name not in names or name in streams or entry[66] != _STREAM:
            continue
        start, length = _words(entry[116:124])
        if length >= shortest_in_sectors:
            streams[name] = _chain(sectors, size, table, start)[:length]
        else:  # short streams share the stream of the directory's first entry
            shared = _chain(sectors, size, table, _words(directory[116:120])[0])
            short_table = _words(_chain(sectors, size, table, short_table_start))
            streams[name] = _chain(shared, _SHORT_SECTOR_BYTES, short_table, start)[:length]
    return streams


def _words(data: bytes) -> list[int]:
    return list(np.frombuffer(data, "<u4").tolist())


def _sector_table(data: bytes, size: int) -> list[int]:
    """For each sector, the next of its stream. The header lists the table's first sectors, and a chain the rest."""

    def words_in(sector: int) -> list[int]:
        return _words(data[(sector + 1) * size : (sector + 2) * size])

    listed = _words(data[76:512])
    further = _words(data[68:72])[0]
    while further <= _LAST_SECTOR:
        *more, further = words_in(further)
        listed += more
        if len(listed) > len(data):
            raise ValueError("the list of sectors has a loop")
    in_use = [sector for sector in dict.fromkeys(listed) if sector <= _LAST_SECTOR]
    return [word for sector in in_use for word in words_in(sector)]


def _chain(sectors: bytes, size: int, table: list[int], sector: int) -> bytes:
    pieces: list[bytes] = []
    while sector <= _LAST_SECTOR:
        if len(pieces) * size > len(sectors):
            raise ValueError("a chain of sectors has a loop")
        pieces.append(sectors[sector * size : (sector + 1) * size])
        sector = table[sector]
    return b"".join(pieces)
