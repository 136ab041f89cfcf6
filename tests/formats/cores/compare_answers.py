"""Prints each fact that today's `safealloc inspect` omits or changes about a stored core.

Usage: compare_answers.py COMMAND CORE.xz ANSWER.xz
"""

import json
import lzma
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import groupby
from typing import Any


def without_symbols(answer: Any) -> Any:
    """Symbols, and with them inlined frames, depend on the files that this machine has."""
    if isinstance(answer, list):
        if answer and isinstance(answer[0], dict) and "pc" in answer[0]:
            return [pc for pc, _ in groupby(frame["pc"] for frame in answer)]
        return [without_symbols(item) for item in answer]
    if isinstance(answer, dict):
        left_out = "message" if "signal" in answer else None
        return {key: without_symbols(value) for key, value in answer.items() if key != left_out}
    return answer


def differences(then: Any, now: Any, place: str) -> Iterator[str]:
    """Today's answer may have more keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            yield from differences(value, now.get(key), f"{place}.{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, value in enumerate(then):
            yield from differences(value, now[index], f"{place}[{index}]")
    elif then != now:
        yield f"{place}: was {then!s:.200}, is {now!s:.200}"


def main(command: str, core_path: str, answer_path: str) -> None:
    with tempfile.NamedTemporaryFile() as core, lzma.open(core_path) as packed:
        core.write(packed.read())
        core.flush()
        words = [command, "inspect", core.name, "--json", "--blocks", "--leaks"]
        now = json.loads(subprocess.run(words, capture_output=True).stdout)
    with lzma.open(answer_path) as packed:
        then = json.load(packed)
    for line in differences(without_symbols(then), without_symbols(now), "answer"):
        print(line, file=sys.stderr)
    print(
        "result=" + now["result"],
        *(e["kind"] for e in now["reported"] + now["findings"]),
    )
    places = {block["place"] for span in now["spans"] for block in span.get("blocks", [])}
    print("places=" + " ".join(sorted(places)))


if __name__ == "__main__":
    main(*sys.argv[1:])
