# shellcheck shell=bash
# Redis calls jemalloc's extensions, frees in a background thread, and saves from a forked child.
# Quick: yes
# Runs: redis-check-rdb
start_server redis-server --port 0 --unixsocket socket --enable-debug-command yes --save ''
client=(redis-cli -s socket)
is_saved() { "${client[@]}" info persistence | grep 'rdb_bgsave_in_progress:0'; }
await "${client[@]}" ping
"${client[@]}" eval "for i = 1, 10000 do
  redis.call('zadd', 'ranks' .. i % 20, i * 7919 % 1000, 'member' .. i)
  redis.call('append', 'text' .. i % 100, cjson.encode({i, 'x'}))
  redis.call('hset', 'fields' .. i % 50, i, string.rep('v', i % 90))
end" 0
"${client[@]}" unlink ranks1 fields2
"${client[@]}" bgsave
await is_saved
"${client[@]}" debug reload nosave
"${client[@]}" memory purge
"${client[@]}" debug digest
stop_server
