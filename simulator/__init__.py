"""Where frames come from without a machine."""
