"""From a bearing's history to a survival curve."""
