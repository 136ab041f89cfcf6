# shellcheck shell=bash
# Loads, compacts and scans a database. RocksDB sizes its caches with malloc_usable_size.
# Runs: ldb
prose 10000 | awk '{ print $1 NR " ==> " $0 }' >rows
ldb --db=data --create_if_missing --write_buffer_size=200000 --bloom_bits=10 load <rows
ldb --db=data deleterange ka lo
ldb --db=data compact
ldb --db=data scan | cksum
