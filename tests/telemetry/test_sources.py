import gzip
import hashlib
import io
import tarfile
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitcal import limits
from orbitcal.errors import InputError
from orbitcal.telemetry.sources import expand_paths, open_sources


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def tarred(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


def contents(folder, data, name="in"):
    (folder / name).write_bytes(data)
    return {source.name: source.data for source in open_sources(folder / name)}


def test_folders_and_globs_give_each_visible_file_once_in_order(tmp_path):
    for name in ("b.txt", "a.txt", "sub/c.txt", ".hidden.txt", "~$book.txt", "Thumbs.db"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "sub/loop").symlink_to(tmp_path)
    paths = expand_paths([tmp_path / "*.txt", tmp_path, str(tmp_path / "a.txt")])
    assert [path.name for path in paths] == ["a.txt", "b.txt", "c.txt"]
    assert expand_paths(tmp_path / ".hidden.txt") == [tmp_path / ".hidden.txt"]


def test_a_name_that_looks_like_a_pattern_is_still_a_name(tmp_path):
    assert contents(tmp_path, b"1", "pass[1].txt") == {"pass[1].txt": b"1"}
    assert next(open_sources(tmp_path)).sha256 == hashlib.sha256(b"1").hexdigest()


@pytest.mark.parametrize(
    ("entry", "cause"), [("gone", "no such file"), ("*.kss", "no file matches"), (".", "no files")]
)
def test_a_path_that_names_nothing_is_refused(tmp_path, entry, cause):
    with pytest.raises(InputError, match=cause):
        expand_paths(tmp_path / entry)


def test_archives_are_known_by_content_and_unpacked_in_turn(tmp_path):
    inner = zipped({"b": b"2", "../a": b"1", "__MACOSX/._a": b"litter"})
    found = contents(tmp_path, gzip.compress(tarred({"day/x.zip": inner})), "all.gz")
    assert found == {"all.gz/all/day/x.zip/a": b"1", "all.gz/all/day/x.zip/b": b"2"}


def test_a_workbook_stays_whole(tmp_path):
    workbook = zipped({"[Content_Types].xml": b"", "xl/workbook.xml": b""})
    assert contents(tmp_path, workbook) == {"in": workbook}


@pytest.mark.parametrize(
    ("limit", "data", "cause"),
    [
        ("MAX_FILE_BYTES", b"four", "larger than the limit of 3 bytes"),
        ("MAX_DECOMPRESSED_BYTES", gzip.compress(b"four"), "unpacks to more than 3 bytes"),
        ("MAX_DECOMPRESSED_BYTES", zipped({"a": b"12", "b": b"34"}), "unpacks to more than"),
        ("MAX_ARCHIVE_MEMBERS", zipped(dict.fromkeys("abcd", b"")), "limit of 3 members"),
        ("MAX_ARCHIVE_MEMBERS", tarred(dict.fromkeys("abcd", b"")), "limit of 3 members"),
    ],
    ids=["file", "gzip", "zip", "zip members", "tar members"],
)
def test_each_limit_is_refused_by_name(tmp_path, monkeypatch, limit, data, cause):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match=cause):
        contents(tmp_path, data)


def test_an_archive_that_swells_beyond_reason_is_refused(tmp_path):
    with pytest.raises(InputError, match="unpacks to more than 64 MiB"):
        contents(tmp_path, gzip.compress(bytes(limits.MIB)) * 100)


def test_archives_nest_three_deep_and_no_more(tmp_path):
    data = gzip.compress(gzip.compress(gzip.compress(b"1")))
    assert list(contents(tmp_path, data).values()) == [b"1"]
    with pytest.raises(InputError, match="nested deeper"):
        contents(tmp_path, gzip.compress(data))


@pytest.mark.parametrize(
    "data", [gzip.compress(b"frames" * 9)[:-9], zipped({"a": b"1"})[:-9]], ids=["gzip", "zip"]
)
def test_a_cut_archive_is_refused(tmp_path, data):
    with pytest.raises(InputError, match=r"in: cannot be unpacked.*cut short"):
        contents(tmp_path, data)


def test_an_empty_archive_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no files"):
        contents(tmp_path, zipped({}))


@pytest.mark.parametrize(
    "pack", [lambda data: gzip.compress(data, mtime=0), lambda data: zipped({"a": data})]
)
@given(place=st.integers(4, 999), mask=st.integers(1, 255))
def test_a_damaged_archive_is_refused_or_gives_the_true_bytes(tmp_path_factory, pack, place, mask):
    content = b"0123456789" * 9
    data = bytearray(pack(content))
    data[4 + place % (len(data) - 4)] ^= mask
    with suppress(InputError):
        assert list(contents(tmp_path_factory.getbasetemp(), bytes(data)).values()) == [content]
