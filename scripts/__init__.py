"""The `storagegym` command and the benchmarks."""
