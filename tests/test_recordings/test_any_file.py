"""Whatever the bytes, a file gives its content or a refusal."""

import struct
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from agent.errors import RecordingError
from simulator.recordings.manifest import read_manifest
from simulator.recordings.trends import is_trend_table, read_trend
from tests.test_recordings.files import (
    SOUND_FILES,
    G,
    frame_in,
)


def read_in_every_way(path):
    """Return how many of the readers accept a file. Anything but a refusal is raised."""
    accepted = 0
    for read in (frame_in, read_trend, read_manifest, is_trend_table):
        with suppress(RecordingError):
            accepted += bool(read(path))
    return accepted


@pytest.mark.parametrize("name", SOUND_FILES)
def test_any_damage_to_a_file_gives_its_content_or_a_refusal(tmp_path, name):
    SOUND_FILES[name](path := tmp_path / name)
    sound = path.read_bytes()
    assert read_in_every_way(path)

    @settings(max_examples=15)
    @given(
        st.integers(0, min(len(sound), 1500)), st.binary(max_size=6), st.sampled_from([0, 4, 10**6])
    )
    def read(place, noise, removed):
        path.write_bytes(sound[:place] + noise + sound[place + removed :])
        read_in_every_way(path)

    read()


@pytest.mark.parametrize("code", [0, 14, 200])
def test_a_matlab_element_of_an_impossible_type_is_refused_and_crashes_nothing(tmp_path, code):
    savemat(path := tmp_path / "a.mat", {"x": G})
    doubles = struct.pack("<II", 9, G.nbytes)
    path.write_bytes(path.read_bytes().replace(doubles, struct.pack("<II", code, G.nbytes)))
    with pytest.raises(RecordingError, match="damaged"):
        frame_in(path)
