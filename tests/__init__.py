"""The tests mirror the packages. `harness` is shared with the benchmarks."""
