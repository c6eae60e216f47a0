"""WAV and NumPy files."""

import io
import struct
import warnings

import numpy as np

from agent.errors import RecordingError
from simulator.recordings.formats.signals import add_signals, signals_of
from simulator.recordings.recording import Channel, Recording

_EXTENSIBLE = 0xFFFE


def read_wav(recording: Recording) -> None:
    from scipy.io import wavfile

    data = io.BytesIO(recording.path.read_bytes())  # A file would be trusted for its stated size.
    with warnings.catch_warnings(record=True, action="always") as caught:
        rate_hz, samples = wavfile.read(data)
    if any("EOF" in str(each.message) for each in caught):
        raise RecordingError(f"{recording.path} is cut short")
    if samples.dtype.kind != "f":
        width = 8 * samples.dtype.itemsize
        bits = min(_valid_bits(data.getvalue()) or width, width)
        samples = samples.astype(np.int16) - 128 if samples.dtype == np.uint8 else samples
        samples = samples / 2.0 ** (width - bits)  # Fewer bits lie at the top of each integer.
        recording.full_scale = 2.0 ** (bits - 1)
    recording.sample_rate_hz = float(rate_hz)
    rows = samples.reshape(len(samples), -1).T
    recording.channels = [Channel("", None, row) for row in rows]


def read_npy(recording: Recording) -> None:
    # Mapping a file checks its stated shape against its size, and never unpickles.
    array = np.lib.format.open_memmap(recording.path, "r")
    columns = {name: array[name] for name in array.dtype.names or ()} or {"": array}
    signals = [each for name in columns for each in signals_of(name, np.asarray(columns[name]))]
    add_signals(recording, signals)


def _valid_bits(data: bytes) -> int | None:
    """Return the bits in each sample, which SciPy does not pass on."""
    order, at = ">" if data.startswith(b"RIFX") else "<", 12
    while at + 24 <= len(data):
        name, size, kind, bits = struct.unpack_from(f"{order}4sIH12xH", data, at)
        if name == b"fmt ":
            valid = struct.unpack_from(f"{order}H", data, at + 26)[0] if kind == _EXTENSIBLE else 0
            return int(valid or bits)
        at += 8 + size + size % 2
    return None
