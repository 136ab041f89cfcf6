"""The benchmark: its driver in harness/, and the programs that it runs."""
