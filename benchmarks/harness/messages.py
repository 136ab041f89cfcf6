"""What the harness tells the user on standard error."""

import sys


def say(message: str) -> None:
    print(f"benchmark: {message}", file=sys.stderr, flush=True)


def show_progress(text: str) -> None:
    """Replaces the line on a terminal, and keeps a log free of it."""
    if sys.stderr.isatty():
        print(f"\r\033[K{text}", end="", file=sys.stderr, flush=True)
