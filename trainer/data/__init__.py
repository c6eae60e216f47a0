"""From runs to labelled rows."""
