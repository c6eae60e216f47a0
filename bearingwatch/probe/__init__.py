"""Show how a sensor's messages are decoded, and work out settings for those that are not."""
