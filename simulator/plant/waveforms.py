"""Turn the strengths of the sources into samples."""

import math
from functools import lru_cache

import numpy as np

from agent.numerics import Floats
from simulator.plant.sources import Sources
from simulator.synthetic.vibration import Rig, impacts, ring

# Orders of the shaft, and their acceleration over the residual unbalance's. 7 is a blade pass.
TONES = {1: 1.0, 2: 0.6, 3: 0.35, 7: 1.2}
RISES_TO_HZ = 400.0  # A housing is stiff below this, so its acceleration is small there.
RESONANCE_GAIN, RESONANCE_WIDTH = 1.5, 0.12


@lru_cache(maxsize=64)
def broadband_shape(rig: Rig) -> Floats:
    """Return the amplitude of each bin of a sound machine's noise, with a mean square of 1."""
    hz = np.fft.rfftfreq(rig.samples, 1 / rig.sample_rate_hz)
    off_resonance = (hz / rig.resonance_hz - 1) / RESONANCE_WIDTH
    shape = hz / np.hypot(hz, RISES_TO_HZ) * (1 + RESONANCE_GAIN / (1 + off_resonance**2))
    return np.asarray(shape / np.sqrt(np.mean(shape**2)))


def tone_levels_g(sources: Sources) -> dict[int, Floats]:
    """Return the RMS of each order of the shaft."""
    levels_g = {order: share * sources.residual_g for order, share in TONES.items()}
    return levels_g | {1: sources.residual_g + sources.unbalance_g}


class Waveforms:
    """One sensor's frames. Each can be made by itself."""

    def __init__(self, rig: Rig, sources: Sources) -> None:
        self._rig, self._sources, self._tones_g = rig, sources, tone_levels_g(sources)

    def samples(self, index: int, shaft_rpm: float, random: np.random.Generator) -> Floats:
        rig, sources = self._rig, self._sources
        samples = sources.noise_g * random.standard_normal((rig.channels, rig.samples), np.float32)
        if sources.knock_g[index].any():
            when_s = random.uniform(0, 0.9 * rig.samples / rig.sample_rate_hz, 1)
            samples += np.outer(sources.knock_g[index], ring(rig, when_s, np.ones(1)))
        if not shaft_rpm:
            return samples
        white = np.fft.rfft(random.standard_normal(samples.shape, np.float32))
        broadband = np.fft.irfft(white * broadband_shape(rig), rig.samples)
        samples += sources.broadband_g[index, :, None] * broadband
        angles = (math.tau * rig.turns(shaft_rpm)).astype(np.float32)
        for order, levels_g in self._tones_g.items():
            phases = random.uniform(0, math.tau, (rig.channels, 1)).astype(np.float32)
            samples += math.sqrt(2) * levels_g[index, :, None] * np.sin(order * angles + phases)
        for fault, levels_g in sources.impacts_g.items():
            if levels_g[index].any():
                samples += np.outer(levels_g[index], impacts(rig, shaft_rpm, fault, 1.0, random))
        return samples
