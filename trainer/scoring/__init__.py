"""How well a model does on bearings that it has not seen."""
