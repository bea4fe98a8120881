"""The first look at a file: is it there, is it of a sane size, and what does it start with?"""

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from grading.errors import InputError
from grading.readers import limits

_HEAD_BYTES = 4096


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the operating system's complaints about a file into plain ones."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the name and folder") from None
    except PermissionError:
        raise InputError(
            f"{path}: permission to read it was denied; close it in other programs, or check "
            "its access rights"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def read_head(path: Path) -> bytes:
    """The first bytes of a file that is fit to be read."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} is not a file name")
    with reading(path):
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: is a folder; name a file in it")
        # A pipe may block for ever, and cannot be read twice as a long table must be.
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: is a pipe or a device; save its content as a file")
        if status.st_size > limits.MAX_FILE_BYTES:
            raise InputError(
                f"{path}: is {status.st_size / limits.MEGABYTE:.0f} MB, and the limit is "
                f"{limits.MAX_FILE_BYTES / limits.MEGABYTE:g} MB; split it into several files"
            )
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    if not head:
        raise InputError(f"{path}: is empty; export or copy it again")
    return head
