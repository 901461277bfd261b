"""Benchmarks of the bvi-stan command: accuracy, the verdict, speed and scale."""
