"""Paths, folders, globs and archives, opened into named runs of bytes."""

import glob
import gzip
import hashlib
import io
import os
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, TypeAlias

from orbitcal import limits
from orbitcal.errors import InputError

Inputs: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_DESKTOP_LITTER = frozenset({"__MACOSX", "Thumbs.db", "desktop.ini"})
# Members that mark a zip as one office document, which its own reader must get whole.
_DOCUMENT_MEMBERS = frozenset({"[Content_Types].xml", "xl/workbook.xml", "META-INF/manifest.xml"})
# zipfile raises RuntimeError for a password, and its subclass for an unknown compression.
_UNPACKING_ERRORS = (
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
)


@dataclass(frozen=True)
class Source:
    """One file's content. ``name`` is its base name, or ``archive.zip/member``."""

    name: str
    data: bytes = field(repr=False)

    @cached_property
    def sha256(self) -> str:
        """The SHA-256 of ``data``, in hexadecimal."""
        return hashlib.sha256(self.data).hexdigest()


def expand_paths(inputs: Inputs) -> list[Path]:
    """The files that paths, folders (with their subfolders) and globs name: sorted, each once.

    Hidden files are skipped unless they are named outright.
    """
    entries = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    if not entries:
        raise InputError("No input was given. Name at least one file, folder or glob.")
    paths = sorted(path for entry in entries for path in _expand(os.fspath(entry)))
    return list({os.path.realpath(path): path for path in paths}.values())


def open_sources(inputs: Inputs) -> Iterator[Source]:
    """Each input file in turn, with gzip, zip and tar (known by content) unpacked."""
    for path in expand_paths(inputs):
        source = Source(_printable(path.name), _read(path))
        yield from _unpack(source, _Allowance(source), depth=0)


def _expand(entry: str) -> list[Path]:
    path = Path(os.path.expanduser(entry))  # noqa: PTH111  (Path's own raises on "~$book.xlsx")
    try:
        if entry and path.is_dir():
            files = _files_under(path)
            problem = "the folder holds no files"
        elif entry and path.exists():
            return [path]
        elif glob.has_magic(entry):
            matches = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
            shown = [match for match in matches if not _is_hidden(match.name)]
            files = [file for m in shown for file in (_files_under(m) if m.is_dir() else [m])]
            problem = "no file matches this pattern"
        else:
            files, problem = [], "no such file or folder"
    except OSError as error:
        raise _unreadable(error.filename or entry, error) from None
    if not files:
        raise InputError(f"{entry or repr(entry)}: {problem}. Check the path.")
    return files


def _files_under(folder: Path) -> list[Path]:
    files = []
    for path in folder.iterdir():
        if _is_hidden(path.name):
            continue
        if path.is_file():
            files.append(path)
        elif path.is_dir() and not path.is_symlink():
            files += _files_under(path)
    return files


def _is_hidden(name: str) -> bool:
    # "~$" marks the lock file beside an open workbook.
    return name.startswith((".", "~$")) or name in _DESKTOP_LITTER


def _printable(name: str) -> str:
    """A name that can be stored as UTF-8, whatever bytes the file system allowed in it."""
    return name.encode(errors="replace").decode()


def _unreadable(path: object, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.")


def _read(path: Path) -> bytes:
    try:
        data = None
        if path.stat().st_size <= limits.MAX_FILE_BYTES:
            with path.open("rb") as stream:
                # A pipe has no size to check beforehand.
                regular = path.is_file()
                data = stream.read() if regular else _read_up_to(stream, limits.MAX_FILE_BYTES)
    except OSError as error:
        raise _unreadable(path, error) from None
    if data is None:
        raise InputError(
            f"{path}: larger than the limit of {limits.format_bytes(limits.MAX_FILE_BYTES)} "
            "a file. Split it into several files."
        )
    return data


def _read_up_to(stream: IO[bytes] | gzip.GzipFile, limit: int) -> bytes | None:
    """The whole stream, or None as soon as it proves longer than ``limit``."""
    content = io.BytesIO()
    while block := stream.read(limits.MIB):
        content.write(block)
        if content.tell() > limit:
            return None
    return content.getvalue()


class _Allowance:
    """What one input file may still unpack to, shared by all the archives inside it."""

    def __init__(self, source: Source) -> None:
        by_ratio = max(limits.RATIO_EXEMPT_BYTES, limits.MAX_COMPRESSION_RATIO * len(source.data))
        self._name = source.name
        self._limit = min(limits.MAX_DECOMPRESSED_BYTES, by_ratio)
        self.bytes_left = self._limit
        self._members = 0

    def spend(self, size: int, members: int = 0) -> None:
        self.bytes_left -= size
        self._members += members
        if self.bytes_left < 0:
            raise InputError(
                f"{self._name}: unpacks to more than {limits.format_bytes(self._limit)}, the limit "
                "for an archive of its size. Unpack it yourself and give the files."
            )
        if self._members > limits.MAX_ARCHIVE_MEMBERS:
            raise InputError(
                f"{self._name}: holds more than the limit of {limits.MAX_ARCHIVE_MEMBERS:,} "
                "members. Split it into several archives."
            )


def _unpack(source: Source, allowance: _Allowance, depth: int) -> Iterator[Source]:
    if source.data.startswith(b"\x1f\x8b\x08"):
        members = _gzip_members(source, allowance)
    elif source.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        members = _zip_members(source, allowance)
    elif source.data[257:263] in (b"ustar\0", b"ustar "):
        members = _tar_members(source, allowance)
    else:
        yield source
        return
    found = False
    try:
        for member in members:
            found = True
            if member is source:
                yield source
            elif depth < limits.MAX_ARCHIVE_NESTING:
                yield from _unpack(member, allowance, depth + 1)
            else:
                raise InputError(
                    f"{source.name}: archives are nested deeper than the limit of "
                    f"{limits.MAX_ARCHIVE_NESTING}. Unpack the outer ones yourself."
                )
    except InputError:
        raise
    except _UNPACKING_ERRORS as error:
        raise InputError(
            f"{source.name}: cannot be unpacked ({error}). It may be cut short or damaged: "
            "copy it again, or unpack it yourself and give the files."
        ) from None
    if not found:
        raise InputError(f"{source.name}: the archive holds no files. Check how it was made.")


def _gzip_members(source: Source, allowance: _Allowance) -> Iterator[Source]:
    with gzip.GzipFile(fileobj=io.BytesIO(source.data)) as stream:
        data = _read_up_to(stream, allowance.bytes_left)
    allowance.spend(allowance.bytes_left + 1 if data is None else len(data))
    yield _member(source, PurePosixPath(source.name).name.removesuffix(".gz"), data or b"")


def _zip_members(source: Source, allowance: _Allowance) -> Iterator[Source]:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
        # zipfile never reads past a member's stated size, so the statement can be trusted.
        allowance.spend(sum(entry.file_size for entry in entries), len(entries))
        if _DOCUMENT_MEMBERS.intersection(archive.namelist()):
            yield source
            return
        for entry in entries:
            if not entry.is_dir() and _is_shown(entry.filename):
                with archive.open(entry) as stream:
                    data = _read_up_to(stream, entry.file_size)
                yield _member(source, entry.filename, data or b"")


def _tar_members(source: Source, allowance: _Allowance) -> Iterator[Source]:
    with tarfile.open(fileobj=io.BytesIO(source.data), mode="r:") as archive:
        for entry in sorted(archive, key=lambda entry: entry.name):
            # A sparse member is larger than the room that it takes in the archive.
            allowance.spend(entry.size if entry.issparse() else 0, members=1)
            if entry.isfile() and _is_shown(entry.name) and (stream := archive.extractfile(entry)):
                yield _member(source, entry.name, stream.read())


def _parts(member: str) -> list[str]:
    return [part for part in member.replace("\\", "/").split("/") if part not in ("", ".", "..")]


def _is_shown(member: str) -> bool:
    return not any(map(_is_hidden, _parts(member)))


def _member(archive: Source, member: str, data: bytes) -> Source:
    return Source(_printable("/".join([archive.name, *_parts(member)])), data)
