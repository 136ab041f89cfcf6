-- Builds and drops binary trees with labelled leaves, beside one tree that stays.
local function build(depth, label)
  if depth == 0 then return { label = "leaf " .. label } end
  return { build(depth - 1, 2 * label), build(depth - 1, 2 * label + 1) }
end

local function weigh(tree)
  if tree.label then return #tree.label end
  return weigh(tree[1]) + weigh(tree[2])
end

local lasting = build(15, 1)
local total = 0
for round = 1, 60 do total = total + weigh(build(8 + round % 5, round)) end
print(total + weigh(lasting))
