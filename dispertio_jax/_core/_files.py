"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import contextlib
import csv
import errno
import io
import os
import secrets
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextlib.contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name in front of any ValueError about its content."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def read_text(path: PathLike, limit: int) -> str:
    """UTF-8, UTF-16 or UTF-32 text, with newlines as \\n.

    Bytes of a legacy code page come back as surrogates, for the reader to ignore or refuse.
    """
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        data = file.read(size or limit + 1) if size <= limit else b""
    if max(size, len(data)) > limit:
        raise ValueError(f"the file is larger than the limit of {limit:,} bytes")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError as error:
        raise ValueError(
            f"the {encoding} text is cut off or damaged at byte {error.start}"
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\xa0", " ")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def require_writable(path: PathLike) -> None:
    """Renaming would replace a read-only file, and root may write anywhere: so go by its mode."""
    if os.path.exists(path) and not (os.access(path, os.W_OK) and os.stat(path).st_mode & 0o222):
        raise PermissionError(errno.EACCES, "the file is read-only", os.fspath(path))


def try_writing(path: PathLike) -> None:
    """Raise now whatever `replacing` would, and change nothing."""
    if os.path.isfile(path) or not os.path.exists(path):
        with contextlib.suppress(InterruptedError), replacing(path):
            raise InterruptedError


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete."""
    target = Path(os.path.realpath(path))
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device cannot be replaced
        with open(path, "wb") as file:
            yield file
        return
    require_writable(path)
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        if error.filename != os.fspath(draft):
            raise
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def _as_cell(value: object) -> object:
    """For CSV. A spreadsheet would run text that begins like a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def write_rows(path: PathLike, rows: Iterable[Iterable[object]], separator: str = ",") -> None:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerows(map(_as_cell, row) for row in rows)
    write_text(path, text.getvalue())


def match_loosely(path: Path) -> Path | None:
    """The one existing path that differs at most in letter case and the coding of accents."""
    if os.path.exists(path):
        return path
    parent = match_loosely(path.parent) if path.parent != path else None
    if parent is None or not parent.is_dir():
        return None

    def folded(entry: Path) -> str:
        return unicodedata.normalize("NFC", entry.name).casefold()

    matches = sorted(entry for entry in parent.iterdir() if folded(entry) == folded(path))
    if len(matches) > 1:
        raise ValueError(f"the name could mean {matches[0]} or {matches[1]}")
    return matches[0] if matches else None
