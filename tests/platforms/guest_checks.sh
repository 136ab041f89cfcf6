#!/bin/busybox sh
# shellcheck shell=dash
# Usage: guest_checks.sh PAGE_SIZE ADDRESS_BITS
# The first process of the aarch64-kernel row's machine. It runs the tests' scenario programs.
/bin/busybox --install -s /bin
mount -t proc proc /proc
mount -t devtmpfs dev /dev
cd /tmp || exit

# Usage: expect STATUS PATTERN OPTIONS COMMAND...
# With an empty pattern, the command must leave its standard error empty.
expect() {
  local wanted="$1" pattern="$2" options="$3" status=0
  shift 3
  (SAFEALLOC_OPTIONS=$options exec "$@" >out 2>err) || status=$?
  pattern=$(echo "$pattern" | sed "s/ADDRESS/$(sed -n 's/^address=//p' out)/")
  if [ "$status" = "$wanted" ] && if [ -n "$pattern" ]; then grep -q "$pattern" err out; else [ ! -s err ]; fi; then
    echo "ok: $* with '$options'"
  else
    echo "FAILED: $* with '$options' gives status $status"
    cat out err
  fi
}

page_size=$1 address_bits=$2
aborts=134 faults=139 leaks=23

expect 0 "KernelPageSize: *$((page_size / 1024)) kB" '' cat /proc/self/smaps

for level in basic light comprehensive fence; do
  expect $aborts 'double-free:.*ADDRESS' level=$level accesses double_free
  expect $leaks 'leak: .*ADDRESS' "level=$level leak_check" at_exit one_block
  for scenario in kept kept_by_caller_of_exit kept_by_threads kept_after_main_thread kept_across_fork; do
    expect 0 '' "level=$level leak_check" at_exit $scenario /lib/plugin.so
  done
  for way in context hand signal; do
    expect $leaks 'in 1 block leaked in all' "level=$level leak_check" hidden_roots stacks exit $way
  done
  expect $leaks 'in 1 block leaked in all' "level=$level leak_check" hidden_roots kernel exit
  expect $leaks 'in 1 block leaked in all' "level=$level leak_check" hidden_roots jump_buffer exit
  expect $leaks 'in 2 blocks leaked in all' "level=$level leak_check" hidden_roots stale_words exit
  expect 0 '' level=$level on_request busy_threads allowed 5
  expect 0 '' level=$level on_request busy_threads refused 5
  expect 0 'leak: .*ADDRESS' level=$level on_request protected_block
  expect 0 '' level=$level watches busy_neighbours
  [ "$address_bits" = 52 ] || continue
  expect $aborts 'double-free:.*ADDRESS' level=$level high_addresses stack
  expect $aborts 'invalid-free:.*ADDRESS' level=$level high_addresses invalid_free
  expect 0 '' "level=$level leak_check" high_addresses root
done

expect 0 '' '' on_request busy_threads fatal 2
expect 0 '' '' on_request sleeping_threads
expect 0 'could not be stopped' '' on_request deaf_thread refused
expect 0 'cannot list the mappings' '' on_request no_files
expect 0 'leak: .*ADDRESS' '' on_request no_memory_files

for access in read write; do
  expect $faults "heap-overflow: a $access .*ADDRESS" 'level=fence fence_align=1' accesses touch 70001 70001 $access live
  expect $faults "heap-underflow: a $access .*ADDRESS" 'level=fence fence_side=before' accesses touch 9 -3 $access live
  expect $faults "use-after-free: a $access .*ADDRESS" 'level=fence check_calls=0' accesses copy 20 0 20 $access freed
done
for use in load store string call; do
  expect $faults 'uninitialised-use:.*ADDRESS' level=comprehensive accesses fill_pointer $use live
done
# Not at fence: it compares strings that have no end, and this libc's strcmp reads on past them.
for level in basic light comprehensive; do
  expect 0 '' "level=$level check_calls redirect_libc=0" every_function correct
done
for input in file pipe stream; do
  expect 0 '' level=fence calls read_offered_more $input 32 32
  expect $aborts 'heap-overflow:.*ADDRESS' level=fence calls read_offered_more $input 32 40
done
expect 0 '' level=fence pool contract
expect 0 '' level=fence pool threads
expect 0 'fenced=100$' level=fence pool emulator 100
expect 0 'vm.max_map_count' level=fence pool old_kernel 40000
expect 0 'fences have run out' level=fence pool exhaust $((256 << 20)) $((32 << 20))

for area in heap global stack; do
  expect $faults 'watchpoint: a write .*ADDRESS' '' watches write $area other
done
expect $faults 'watchpoint: a read .*ADDRESS' '' watches read
expect $faults 'watchpoint: a write .*ADDRESS' '' watches wide_store
expect $faults 'watchpoint: a write .*ADDRESS' '' watches fill 21
expect 0 '5 times' on_error=continue watches repeated 5
expect 0 '' '' watches store_across_pages

echo finished
reboot -f
