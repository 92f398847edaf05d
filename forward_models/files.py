"""Reading the text that users type, and keeping our own files whole."""

from __future__ import annotations

import hashlib
import io
import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import charset_normalizer

from forward_models.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import NDArray

MAX_TEXT_BYTES = 2_000_000
_PREFERRED = ["utf_8", "cp1252", "latin_1"]
_ENCODINGS = [*_PREFERRED, "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
INIT_AGAIN = "Restore it, or run `everest-spsa init` again into a new folder."
# A wrong bit in a zip file's headers can pass for encryption, or for a far offset.
_DAMAGE = (ValueError, LookupError, TypeError, EOFError, RuntimeError, OSError)


def read_text(path: Path) -> str:
    """Return the text of a small file in UTF-8, UTF-16 or Windows-1252."""
    try:
        with path.open("rb") as stream:
            raw = stream.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    if len(raw) > MAX_TEXT_BYTES:
        raise InputError(
            f"{path}: larger than the limit of {MAX_TEXT_BYTES // 10**6} MB. "
            "Check that this is the file you meant."
        )
    # The library's own choice goes by what looks like prose, and misreads UTF-8 that
    # has a ° or a ±. This threshold rules out only a reading that is half zeros.
    readings = charset_normalizer.from_bytes(
        raw, cp_isolation=_ENCODINGS, threshold=3, preemptive_behaviour=False
    )
    if not readings:
        raise InputError(f"{path}: not a text file. Save it as UTF-8.")
    text = str(
        max(readings, key=lambda r: [e in r.could_be_from_charset for e in _PREFERRED])
    )
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return text.replace("\xa0", " ").replace("\N{MINUS SIGN}", "-")


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg})."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply.") from None


def require_format(path: Path, found: object, newest: int) -> int:
    """Return a stored file's format number, if this release can read that format."""
    if type(found) is not int or found < 1:
        raise InputError(f"{path}: damaged, for it has no format number. Restore it.")
    if found > newest:
        raise InputError(f"{path}: written by a newer release. Upgrade.")
    return found


def missing_from_study(path: Path, needed_by: str) -> InputError:
    """Return the error for a file that only `init` can make."""
    return InputError(
        f"{path}: this study lacks the file, and {needed_by} needs it. {INIT_AGAIN}"
    )


@contextmanager
def refusing_damage(path: Path, remedy: str = INIT_AGAIN) -> Iterator[None]:
    """Turn a failure to make sense of a file that we stored into a message."""
    try:
        yield
    except (InputError, PermissionError):
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. {remedy}") from None
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path}: damaged or cut short. {remedy}") from None


def read_npz(
    path: Path, *names: str, remedy: str = INIT_AGAIN
) -> dict[str, NDArray[Any]]:
    """Return the named arrays of an .npz file, or all of them if none is named."""
    import numpy as np

    with refusing_damage(path, remedy), zipfile.ZipFile(path) as archive:
        # Unlike np.load on the archive, `read` tests the checksum before any parsing.
        return {
            name: np.load(io.BytesIO(archive.read(f"{name}.npy")))
            for name in names or npz_names(path, remedy)
        }


def npz_names(path: Path, remedy: str = INIT_AGAIN) -> list[str]:
    """Return the names of the arrays in an .npz file, without reading the arrays."""
    with refusing_damage(path, remedy), zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            archive.open(member).close()  # tests the index against the member's header
            if member.comment:  # we write none, so it has swallowed other entries
                raise zipfile.BadZipFile
        return [name.removesuffix(".npy") for name in archive.namelist()]


def write_npz(path: Path, **arrays: Any) -> None:
    import numpy as np

    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    write_atomic(path, buffer.getvalue())


def write_atomic(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step, so that a reader never sees half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.urandom(4).hex()}")
    try:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def stamp(path: Path) -> list[int]:
    """Return a file's size and time of change in nanoseconds; zeros if it is absent."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return [0, 0]
    return [status.st_size, status.st_mtime_ns]


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file's content. Every fingerprint is made from this."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def case_file(case: Path, extension: str) -> Path:
    """Return the file of `case` with `extension`. `case` may have one of its own."""
    known = {".DATA", ".SMSPEC", ".UNSMRY", ".FSMSPEC", ".FUNSMRY"}
    stem = case.stem if case.suffix.upper() in known else case.name
    if case.suffix.upper() == f".{extension}":
        return case
    return case.with_name(f"{stem}.{extension}")
