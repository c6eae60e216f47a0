"""Results as tables, plots, JSON and one self-contained page."""
