# shellcheck shell=bash
# PyPy's collector takes its arenas from malloc, and its C modules go through cffi.
#
# Only one thread uses sqlite3. When several do at once, PyPy 7.3.11 sometimes mixes up their cffi
# types, on glibc too: new('sqlite3_stmt **') fails with "cannot instantiate ctype 'char(*)[]'".
prose 8000 >text
pypy3 - <<'EOF'
import collections, hashlib, json, sqlite3
from concurrent.futures import ThreadPoolExecutor

def count(length):
    return collections.Counter(word[:length] for word in open("text").read().split())

def digest(counts):
    database = sqlite3.connect(":memory:")
    database.execute("CREATE TABLE words (word, count)")
    database.executemany("INSERT INTO words VALUES (?, ?)", counts.items())
    rows = database.execute("SELECT * FROM words ORDER BY count, word").fetchall()
    return hashlib.md5(json.dumps(rows).encode()).hexdigest()

print([digest(counts) for counts in ThreadPoolExecutor(3).map(count, [3, 5, 7])])
EOF
