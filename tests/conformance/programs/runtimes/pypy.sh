# shellcheck shell=bash
# PyPy's collector takes its arenas from malloc, and its C modules go through cffi.
prose 8000 >text
pypy3 - <<'EOF'
import collections, hashlib, json, sqlite3
from concurrent.futures import ThreadPoolExecutor

def digest(length):
    counts = collections.Counter(word[:length] for word in open("text").read().split())
    database = sqlite3.connect(":memory:")
    database.execute("CREATE TABLE words (word, count)")
    database.executemany("INSERT INTO words VALUES (?, ?)", counts.items())
    rows = database.execute("SELECT * FROM words ORDER BY count, word").fetchall()
    return hashlib.md5(json.dumps(rows).encode()).hexdigest()

print(list(ThreadPoolExecutor(3).map(digest, [3, 5, 7])))
EOF
