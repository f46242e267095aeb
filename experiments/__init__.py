"""Scripts on top of the package: the paper's claims, and the benchmarks."""
