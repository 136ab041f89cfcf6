"""The one error that the harness expects."""


class BenchmarkError(Exception):
    """A figure cannot be measured or trusted. The message tells the user why."""
