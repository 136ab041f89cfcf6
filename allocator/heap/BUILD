# The heap that joins the tiers, and the work on all of it: upkeep, pauses and statistics.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "heap",
    visibility = [
        "//allocator/blocks:__pkg__",
        "//allocator:__pkg__",
        "//build:above_allocator",
    ],
    deps = ["//allocator/fence_pool"],
)
