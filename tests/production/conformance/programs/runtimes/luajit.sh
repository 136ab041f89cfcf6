# shellcheck shell=bash
# Compiled traces call malloc through the FFI, which finds it with dlsym.
luajit - <<'EOF'
local ffi = require("ffi")
ffi.cdef("void* calloc(size_t, size_t); void* realloc(void*, size_t); void free(void*);")
local sum = 0
for round = 1, 300000 do
  local size = round % 500 + 1
  local numbers = ffi.cast("int*", ffi.C.calloc(size, 4))
  for i = 0, size - 1, 3 do numbers[i] = i end
  numbers = ffi.gc(ffi.cast("int*", ffi.C.realloc(numbers, size * 8)), ffi.C.free)
  for i = 0, size - 1 do sum = sum + numbers[i] end
end
print(sum)
EOF
