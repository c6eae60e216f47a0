"""Every figure in the manual comes from one of these commands."""
