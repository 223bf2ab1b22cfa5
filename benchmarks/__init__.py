"""`make bench` and `make accuracy`. docs/benchmarks.md has the method and the figures."""
