"""A file's bytes, within limits that keep a small packed file from filling the memory."""

import io
import zlib
from pathlib import Path

from msci_calc.core.errors import DataError

MAX_UNPACKED_BYTES = 4 * 2**30
MAX_WORKBOOK_BYTES = 2**30
# Real tables pack to a thirtieth at best. The ratio is not applied to small files.
MAX_RATIO, RATIO_FROM_BYTES = 200, 64 * 2**20


def read_bytes(path: Path, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise DataError(f"{path}: cannot be read ({error.strerror}). Check its name.") from None


def check_size(source: str, unpacked: int, packed: int, limit: int) -> None:
    if unpacked > min(limit, max(RATIO_FROM_BYTES, MAX_RATIO * packed)):
        raise DataError(
            f"{source}: unpacks to more than the limit of {limit >> 30} GB, or of {MAX_RATIO} "
            "times its size. Split it, or save it as Parquet."
        )


def gunzipped(raw: bytes, source: str) -> bytes:
    import gzip

    chunks, size = [], 0
    try:
        with gzip.open(io.BytesIO(raw)) as file:
            while chunk := file.read(2**24):
                size += len(chunk)
                check_size(source, size, len(raw), MAX_UNPACKED_BYTES)
                chunks.append(chunk)
    except (OSError, EOFError, zlib.error):
        raise DataError(f"{source}: is cut short or damaged. Fetch it again.") from None
    return b"".join(chunks)
