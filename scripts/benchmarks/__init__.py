"""The benchmarks behind docs/benchmarks.md. Speeds are ratios within one run."""
