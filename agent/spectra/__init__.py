"""Signal processing that the stages share: spectra, their lines, and order tracking."""
