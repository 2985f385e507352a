"""The raw bytes of loads, once per hash.

A daily snapshot repeats nearly all of yesterday's, so whole copies would grow with the square of time.
The newest file is kept whole, and the one before it is packed again as a difference from it.
"""

import hashlib
import sys

from sqlalchemy import Connection, select

from monitor.store.tables import raw_file

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_LARGEST_WINDOW = 31


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def keep(connection: Connection, data: bytes, predecessor: str | None) -> str:
    digest = sha256(data)
    if connection.scalar(select(raw_file.c.sha256).where(raw_file.c.sha256 == digest)):
        return digest
    connection.execute(raw_file.insert().values(sha256=digest, data=compress(data)))
    still_whole = (raw_file.c.sha256 == predecessor) & raw_file.c.base_sha256.is_(None)
    if whole := connection.scalar(select(raw_file.c.data).where(still_whole)):
        difference = _difference(decompress(whole), data)
        if len(difference) < 0.8 * len(whole):
            connection.execute(raw_file.update().where(still_whole).values(base_sha256=digest, data=difference))
    return digest


def retrieve(connection: Connection, digest: str) -> bytes:
    chain = []
    link: str | None = digest
    while link:
        link, packed = connection.execute(
            select(raw_file.c.base_sha256, raw_file.c.data).where(raw_file.c.sha256 == link)
        ).one()
        chain.append(packed)
    data = decompress(chain.pop())
    for difference in reversed(chain):
        data = zstd.decompress(
            difference, _as_base(data), {zstd.DecompressionParameter.window_log_max: _LARGEST_WINDOW}
        )
    return data


def compress(data: bytes) -> bytes:
    return zstd.compress(data, 3)


def decompress(packed: bytes) -> bytes:
    return zstd.decompress(packed)


def _as_base(data: bytes) -> tuple[zstd.ZstdDict, int]:
    # zstd takes no dictionary under eight bytes.
    return zstd.ZstdDict(data.ljust(8), is_raw=True).as_prefix


def _difference(older: bytes, newer: bytes) -> bytes:
    options: dict[int, int] = {
        zstd.CompressionParameter.window_log: min(max((len(older) + len(newer)).bit_length(), 10), _LARGEST_WINDOW),
        zstd.CompressionParameter.enable_long_distance_matching: 1,
    }
    return zstd.compress(older, options=options, zstd_dict=_as_base(newer))
