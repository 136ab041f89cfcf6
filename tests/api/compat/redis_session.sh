#!/bin/bash
# Usage: redis_session.sh PORT
# Fills, saves, reloads and empties the test's own server, and prints its figures as NAME=VALUE.
set -euo pipefail

server=(-h 127.0.0.1 -p "$1")
ask() { redis-cli "${server[@]}" "$@" | tr -d '\r'; }
expect_ok() { [[ $(ask "$@") == OK ]]; }
field() { ask info "$1" | sed -n "s/^$2://p"; }

await() {
  for _ in {1..600}; do
    [[ $(field persistence "$1") == "$2" ]] && return
    sleep 0.05
  done
  return 1
}

print_figures() {
  # The server polls the allocator every 100 ms, and catches up before its next command.
  expect_ok debug sleep 0.11
  expect_ok debug sleep 0
  ask info memory | sed -nE "s/^(used_memory|allocator_(allocated|active|resident)):/$1_\1=/p"
}

print_figures empty
redis-benchmark "${server[@]}" -q -n 10000 -r 1000000 -d 2000 -c 4 -P 32 -t set,get >/dev/null
redis-benchmark "${server[@]}" -q -n 2000 -r 500 -c 4 -P 32 -t lpush,lpop,sadd,hset,zadd >/dev/null
print_figures full

digest=$(ask debug digest)
ask bgsave >/dev/null
await rdb_bgsave_in_progress 0
echo "save=$(field persistence rdb_last_bgsave_status)"
expect_ok debug reload nosave
[[ $(ask debug digest) == "$digest" ]]

expect_ok flushall sync
expect_ok memory purge
print_figures purged
ask memory malloc-stats
ask shutdown nosave
