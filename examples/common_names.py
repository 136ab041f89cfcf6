"""Finds the commonest names in part of Python's library: real work, and many small allocations."""

import ast
import email
from collections import Counter
from pathlib import Path

files = sorted(Path(email.__file__).parent.glob("*.py"))
trees = [ast.parse(file.read_bytes()) for file in files]
names = Counter(node.id for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Name))
commonest = ", ".join(f"{name} ({count})" for name, count in names.most_common(4))
print(f"Parsed {len(files)} files. The commonest names: {commonest}")
