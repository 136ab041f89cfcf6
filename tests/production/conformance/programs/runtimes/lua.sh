# shellcheck shell=bash
# Lua takes every object from realloc.
prose 12000 >text
lua5.4 - <<'EOF'
local words = coroutine.wrap(function()
  for line in io.lines("text") do
    for word in line:gmatch("%a+") do coroutine.yield(word) end
  end
end)
local trie = {}
for word in words do
  local node = trie
  for letter in word:gmatch(".") do
    node[letter] = node[letter] or {}
    node = node[letter]
  end
end
local function show(node)
  local parts = {}
  for letter, child in pairs(node) do parts[#parts + 1] = letter .. show(child) end
  table.sort(parts)
  return "(" .. table.concat(parts) .. ")"
end
print(#show(trie), show(trie.z.e.n.k):sub(1, 200))
EOF
