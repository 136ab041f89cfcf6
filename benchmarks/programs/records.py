"""Builds records, sends them through JSON and indexes them. Argument: how many."""

import json
import sys

count = int(sys.argv[1])
total = 0
for batch in range(4):
    records = [
        {
            "id": i,
            "name": f"user-{i * 7919 % count}",
            "tags": [f"t{j + batch}" for j in range(i % 6)],
        }
        for i in range(count)
    ]
    index: dict[str, list[tuple[str, int]]] = {}
    for record in json.loads(json.dumps(records)):
        for tag in record["tags"]:
            index.setdefault(tag, []).append((record["name"].upper(), record["id"]))
    total += sum(len(sorted(entries)[0][0]) + len(entries) for entries in index.values())
print(total)
