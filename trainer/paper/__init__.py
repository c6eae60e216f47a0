"""The experiments of the RULSurv paper (Lillelund et al., arXiv:2405.01614)."""
