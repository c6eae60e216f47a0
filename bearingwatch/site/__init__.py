"""A whole site as its broker knows it, over all of its gateways."""
