"""A reader for each format of waveform."""
