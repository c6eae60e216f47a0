"""Months in the life of a synthetic plant, as waveforms or as rows of indicators."""
