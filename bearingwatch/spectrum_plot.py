"""The plot of `diagnose`: an envelope spectrum with each fault's frequencies marked."""

from pathlib import Path

import numpy as np

from agent.bearing import Fault
from agent.diagnosis.naming import Diagnosis
from trainer.reports.document import BLUE, GREEN, GREY, INK, ORANGE, panels

REACH = 4.4  # Times the highest fault frequency.
_COLOURS: dict[Fault, str] = {
    "outer_race": ORANGE,
    "inner_race": BLUE,
    "ball": GREEN,
    "cage": "#9b51b8",
    "shaft": GREY,
}


def draw_spectrum(
    diagnosis: Diagnosis, faults_hz: dict[Fault, float], title: str, path: Path
) -> None:
    envelope, evidence = diagnosis.envelope, diagnosis.evidence
    frequencies_hz = np.arange(len(envelope.amplitude_g)) * envelope.bin_hz
    top_hz = min(REACH * max(faults_hz.values()), max(frequencies_hz[-1], 1.0))
    with panels(1, 1, "frequency, Hz", "envelope amplitude, g") as (figure, (axes,)):
        figure.set_size_inches(10, 4.2)
        for fault, hz in faults_hz.items():
            is_named = fault == diagnosis.fault
            orders = np.arange(1, 6 if is_named else 4)
            axes.vlines(
                orders * hz,
                0,
                1,
                colors=_COLOURS[fault],
                linestyles="solid" if is_named else "dotted",
                label=f"{fault.replace('_', ' ')}, {hz:.1f} Hz",
                transform=axes.get_xaxis_transform(),
                lw=3 if is_named else 1,
                alpha=0.4 if is_named else 0.9,
            )
        axes.plot(frequencies_hz, envelope.amplitude_g, color=INK, lw=0.7)
        for line in evidence.harmonics if evidence else ():
            height_g = float(envelope.amplitude_g[round(line.frequency_hz / envelope.bin_hz)])
            label = f"{line.order}×, {line.height_db:.0f} dB"
            axes.annotate(label, (line.frequency_hz, height_g), (5, 2), textcoords="offset points")
        verdict = (diagnosis.fault or "no fault named").replace("_", " ")
        band = "{:g} to {:g} Hz".format(*envelope.band_hz)
        axes.set(
            title=f"{title}: {verdict} (channel {diagnosis.channel}, {band})", xlim=(0, top_hz)
        )
        axes.set_ylim(0, 1.12 * float(envelope.amplitude_g.max()) or 1)
        axes.grid(False)
        figure.legend(loc="outside upper center", ncols=len(faults_hz))
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=120)
