"""Bytes compressed against their last version, so that only what changed takes room."""

import sys

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

DeltaError = zstd.ZstdError

_OPTIONS = {
    zstd.CompressionParameter.compression_level.value: 1,
    zstd.CompressionParameter.checksum_flag.value: 1,  # So a wrong base is an error, not rubbish.
}


def pack(new: bytes, base: bytes = b"") -> bytes:
    return zstd.compress(new, options=_OPTIONS, zstd_dict=_prefix(base))


def unpack(delta: bytes, base: bytes = b"") -> bytes:
    """Raises DeltaError. What was packed with no base unpacks with any."""
    return zstd.decompress(delta, zstd_dict=_prefix(base))


def _prefix(base: bytes) -> tuple[zstd.ZstdDict, int] | None:
    return zstd.ZstdDict(base, is_raw=True).as_prefix if len(base) >= 8 else None
