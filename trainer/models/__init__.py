"""From labelled rows to the arrays of a model file."""
