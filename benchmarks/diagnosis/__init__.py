"""Score the naming of faults on real recordings, beside the first release."""
