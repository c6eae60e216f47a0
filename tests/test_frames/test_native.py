"""Our own payloads, and the ways in which firmware gets them slightly wrong."""

import json

import numpy as np
import pytest

from agent.errors import FrameError
from agent.frames.native import decode_frame, encode_binary, encode_json
from tests.test_frames.payloads import FRAME, LIST, SENSOR, WAVE


@pytest.mark.parametrize("encode", [encode_binary, encode_json])
def test_a_frame_survives_either_encoding(encode):
    frame = decode_frame(encode(FRAME), SENSOR)
    assert np.array_equal(frame.samples, FRAME.samples)
    assert frame.load == -2
    assert (frame.channels, frame.time_s, frame.sample_rate_hz, frame.shaft_rpm) == (
        ("a", "b"),
        1.7e9,
        100,
        5,
    )


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "empty"),
        (b'{"samples": []}', "empty"),
        (b"not json", "malformed"),
        (b'{"samples": [1, "two"]}', "malformed"),
        (b'{"channels": {"x": [1, 2], "y": [1, 2, 3]}}', "malformed"),
        (b'{"samples": [1, 2], "unit": "furlongs"}', "malformed"),
        (b'{"samples": [1, 2], "sample_rate_hz": 0}', "malformed"),
        (b'{"samples": [1, NaN]}', "non_finite"),
        (b'{"samples": [1, "nan"]}', "non_finite"),
        (b'{"samples": [1, true]}', "malformed"),
        (b'{"samples": [1, 2], "unit": "mV"}', "malformed"),
        (b'{"samples": [1, 2], "sample_rate_hz": "800 rpm"}', "malformed"),
        (b"1,2,,3", "malformed"),
        pytest.param(b"1\n" * 2**20, "oversized", id="long text"),
        pytest.param(
            json.dumps({"indicators": dict.fromkeys(range(2000), 1)}).encode(),
            "oversized",
            id="many indicators",
        ),
        (b"[1, 2, 3", "malformed"),
        (b"{samples: [1, 2], unit: mV}", "malformed"),
        pytest.param(b'{"samples": [' + b"0,012,-0,034," * 50 + b"0]}", "malformed", id="commas"),
        (b"0,012,-0,034", "malformed"),
        (b"1,2\0\x9f3", "malformed"),
        (b'{"indicators": {"x": {"kurtosis": 3}}}', "empty"),
        (b'{"indicators": {"x": {"rms": -1}}}', "malformed"),
        (b'{"samples": [1, 1e300]}', "non_finite"),
        pytest.param(b"[" * 100_000, "oversized", id="deep"),
        pytest.param(b'{"samples": [' + b"0," * 2**22 + b"0]}", "oversized", id="long"),
        (json.dumps({"channels": {str(each): [1, 2] for each in range(9)}}).encode(), "oversized"),
        (encode_binary(FRAME)[:-1], "malformed"),
        (encode_binary(FRAME)[:20], "malformed"),
    ],
)
def test_a_bad_payload_is_refused_with_its_reason(payload, reason):
    with pytest.raises(FrameError) as caught:
        decode_frame(payload, SENSOR)
    assert caught.value.reason == reason


@pytest.mark.parametrize(
    "payload",
    [
        *(f'{{"samples": [{LIST}]}}{end}'.encode() for end in ("\0", "\r\n\0\0\0", "\0old text")),
        *(
            f'{{"t": {word}, "samples": [{LIST}], "note": "nan, ]"}}'.encode()
            for word in ("nan", "NaN", "-nan", "inf", "-Infinity", "ovf", "None", "True")
        ),
        *(
            f'{{"t": {word}, "samples": [{LIST}]}}'.encode()
            for word in ("", "007", ".5", "1e999", "-nan(ind)", '"two\nlines"')
        ),
        *(LIST.replace(",", mark).encode() for mark in (",", ", ", ";", " ", "\t", "\r\n", ",\n")),
        LIST.replace(",", ";").replace(".", ",").encode(),
        f"{LIST},\n\0".encode(),
        *(f"{ends[0]}{LIST}{ends[1]}".encode() for ends in ("[]", "()", "{}")),
        f"[{LIST.replace(',', ' ')}]".encode(),
        f"{{samples: [{LIST.replace('0.', '.')}], unit: g}}".encode(),
        json.dumps({"samples": {"x": WAVE.tolist()}}).encode(),
        json.dumps({"channels": ["a"], "samples": WAVE[:, np.newaxis].tolist()}).encode(),
        f'{{"samples": "{LIST}"}}'.encode(),
        f'{{"samples": [{LIST},],}}'.encode(),
        f'[{{"samples": [{LIST}]}}]'.encode(),
        f'{{"samples": [{LIST}], "t": "20 °C"}}'.encode("cp1252"),
        *(f'{{"samples": [{LIST}]}}'.encode(name) for name in ("utf-8-sig", "utf-16")),
        json.dumps({"samples": [f"{each:+7.3f}" for each in WAVE]}).encode(),
        json.dumps({"channels": {"x": list(map(str, WAVE))}}, indent=2).encode(),
        str({"samples": WAVE.tolist()}).encode(),
    ],
    ids=lambda payload: repr(payload[:14] + b"..." + payload[-14:]),
)
def test_good_samples_are_read_however_firmware_wraps_them(payload):
    assert decode_frame(payload, SENSOR).samples == pytest.approx(WAVE[np.newaxis])


def test_a_line_for_each_instant_gives_a_channel_for_each_column():
    payload = "".join(f"{each},{-each},1\n" for each in WAVE).encode()
    assert decode_frame(payload, SENSOR).samples[1] == pytest.approx(-WAVE)


def test_a_mistake_in_json_is_placed_in_the_payload_as_it_was_sent():
    payload = f'{{"samples": [{LIST}] "time": 5}}'.encode()
    with pytest.raises(FrameError, match=f"byte {payload.index(b' ', 20) + 1}"):
        decode_frame(payload, SENSOR)
