# Slots that lie between inaccessible pages.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "fence_pool",
    visibility = [
        "//allocator/heap:__pkg__",
        "//allocator:__pkg__",
        "//build:above_allocator",
    ],
    deps = ["//allocator/thread_cache"],
)
