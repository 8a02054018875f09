import bz2
import gzip
import lzma
import tarfile
import zipfile
from datetime import date, datetime
from uuid import UUID

import pandas as pd
import pyarrow as pa
import pytest
from books import read, refusal, table_of
from sample_files import HEADER, LOANS, A, B, parquet, xlsx, zipped

from ballast.feeds.reading import sheets

CSV = pd.DataFrame(LOANS).to_csv(index=False).encode()


def eads(data, **options):
    reading = read("loans", data, **options)
    assert not reading.faults
    return reading.table["ead"].tolist()


def test_unused_parquet_columns_may_be_of_any_type():
    odd = {
        "guid": pa.array([b"\xff" * 16] * 2, pa.uuid()),
        "hash": [b"\xff\xfe", None],
        "digest": pa.array([b"\xff" * 4] * 2, pa.binary(4)),
        "tags": [["a"], []],
        "audit": [{"ead": 1}, {"ead": 2}],
        "wait": pa.array([1, 2], pa.duration("s")),
        "zoned": pa.array([1, 2], pa.timestamp("s", "Nowhere/Town")),
        "half": pa.array([1.0, 2.0], pa.float32()).cast(pa.float16()),
        "nothing": [None, None],
        "long": pa.array(["a", "b"], pa.large_string()),
        "payload": pa.array(["{}", "[]"], pa.json_()),
    }
    assert eads(parquet(**odd)) == [1000, 2000]


@pytest.mark.parametrize(
    ("ids", "wanted"),
    [
        ([12345.0, 123456789012345.0], ["12345", "123456789012345"]),
        (pa.array([7, 8], pa.int32()), ["7", "8"]),
        (pa.array(["07", "8"], pa.large_string()), ["07", "8"]),
        (pa.array(["07", "8"], pa.string_view()), ["07", "8"]),
        (pa.array([UUID(int=n).bytes for n in (1, 2)], pa.uuid()), [str(UUID(int=n)) for n in (1, 2)]),
    ],
)
def test_parquet_ids_of_any_type_keep_their_digits(ids, wanted):
    assert table_of("loans", parquet(facility_id=ids))["facility_id"].tolist() == wanted


def test_a_missing_name_among_doubles_is_blank():
    names = read("loans", parquet(obligor=[20_000_000_001.0, float("nan")])).table["obligor"]
    assert names.iloc[0] == "20000000001" and pd.isna(names.iloc[1])


def test_parquet_text_held_as_differences():
    options = {"use_dictionary": False, "column_encoding": {"facility_id": "DELTA_BYTE_ARRAY"}}
    assert table_of("loans", parquet(options))["facility_id"].tolist() == ["A", "B"]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("data", [CSV, parquet(), xlsx({"Loans": [HEADER, A, B]})], ids=["csv", "parquet", "xlsx"])
def test_any_format_may_be_compressed_or_zipped(pack, data):
    litter = dict.fromkeys(["out/", "__MACOSX/out/._loans", "out/.DS_Store", "Thumbs.db"], b"")
    assert eads(pack(data)) == eads(zipped({"out/loans": pack(data)} | litter)) == [1000, 2000]


def test_a_gzip_of_many_members_is_one_file():
    assert eads(b"".join(gzip.compress(bytes([byte])) for byte in CSV)) == [1000, 2000]


def test_member_chooses_among_several_files():
    data = zipped({"june/loans.csv": CSV, "may/loans.csv": CSV.replace(b"1000", b"5"), "one.csv": CSV})
    assert "Set `member`" in refusal("loans", data) and "Set `member`" in refusal("loans", data, member="loans.csv")
    assert "may/loans.csv" in refusal("loans", data, member="other.csv")
    assert eads(data, member="may/loans.csv") == [5, 2000]


def test_parquet_parts_are_one_table_with_their_folders_as_columns():
    second = {"facility_id": ["C", "D"], "ead": pa.array([3, 4], pa.int32()), "note": ["x", "y"]}
    data = zipped(
        {
            "_SUCCESS": b"",
            "_metadata": parquet(),
            "region=North%20Sea/.part-0.parquet.crc": b"crc",
            "region=North%20Sea/part-0.parquet": parquet(maturity=[date(2030, 1, 2)] * 2),
            "region=South/part-0": parquet(**second, maturity=[datetime(2031, 3, 4)] * 2),
            "region=West/part-0.parquet": parquet(**dict.fromkeys(LOANS, ())),
        }
    )
    table = table_of("loans", data)
    assert table["ead"].tolist() == [1000, 2000, 3, 4]
    assert table["region"].tolist() == ["North Sea", "North Sea", "South", "South"]
    assert table["maturity"].dt.year.tolist() == [2030, 2030, 2031, 2031]
    assert eads(data, where={"region": "South"}) == [3, 4]


def test_a_single_part_keeps_its_folders():
    data = zipped({"region=East/sector=__HIVE_DEFAULT_PARTITION__/0.parquet": parquet()})
    table = table_of("loans", data)
    assert table["region"].tolist() == ["East", "East"] and table["sector"].isna().all()


@pytest.mark.parametrize(
    "data",
    [
        zipped({"a.parquet": parquet(), "b.parquet": parquet()[:-20]}),
        zipped({"a.parquet": parquet(), "b.parquet": b""}),
        zipped({"a.parquet": parquet(), "_temporary/b.parquet": parquet()}),
        zipped({"loans.csv": CSV})[:-30],
        bz2.compress(CSV)[:-9],
    ],
    ids=range(5),
)
def test_what_is_half_written_is_waited_for(data):
    assert [fault.rule for fault in read("loans", data).faults] == ["late"]


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress, lambda data: zipped({"a": data}, zipfile.ZIP_DEFLATED)])
def test_a_bomb_is_refused(monkeypatch, pack):
    monkeypatch.setattr(sheets, "_LEAST_ROOM", 1000)
    assert "once unpacked" in refusal("loans", pack(b"0" * 2_000_000))


@pytest.mark.parametrize("body", [b"\n" * 7_000_000, b"A\n" * 30_000 + b"," * 900], ids=["empty", "short"])
def test_rows_that_would_be_padded_without_end_are_refused(body):
    assert "empty or short rows" in refusal("loans", CSV + body)


def with_zip_field(offset, value):
    data = bytearray(zipped({"loans.csv": CSV}))
    data[data.index(b"PK\1\2") + offset] = value
    return bytes(data)


FOREIGN = {
    "PDF": b"%PDF-1.7\n%\xe2\xe3",
    "HTML": b"\xef\xbb\xbf\n<!DOCTYPE html>\n<html><body>503, try later</body></html>",
    "XML": '<?xml version="1.0"?><Workbook/>'.encode("utf-16"),
    "JSON": pd.DataFrame(LOANS).to_json(orient="records", indent=1).encode(),
    "Word": zipped({"[Content_Types].xml": b"", "word/document.xml": b""}),
    "tar": gzip.compress(tarfile.TarInfo("loans.csv").tobuf()),
    "Zstandard": pa.compress(CSV, "zstd", asbytes=True),
    "unknown format": bytes(range(256)),
    "encrypted": with_zip_field(8, 1),
    "Deflate64": with_zip_field(10, 9),
    "no file": zipped({}),
    "Delta": zipped({"a.parquet": parquet(), "b.parquet": parquet(), "_delta_log/0.json": b"{}"}),
    "times over": gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))),
}


@pytest.mark.parametrize("kind", FOREIGN)
def test_what_waiting_cannot_cure_is_named(kind):
    [fault] = read("loans", FOREIGN[kind]).faults
    assert kind in fault.cause and fault.rule != "late"


@pytest.mark.parametrize("title", [b"[Loans]\n", b"<Restricted>\n", b"{draft}\n", b"PARENT BANK\n", b"BZh\n"])
def test_a_title_is_not_taken_for_a_format(title):
    assert eads(title + CSV) == [1000, 2000]
