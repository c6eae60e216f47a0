"""From an envelope spectrum to the name of the damaged part."""
