"""Labels, survival models, scores and reports."""
