"""From a frame to a few numbers for each channel."""
