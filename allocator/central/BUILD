# The middle tier: cuts spans into slots, and keeps the free slots that no thread holds.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "central",
    visibility = [
        "//allocator/thread_cache:__pkg__",
        "//allocator:__pkg__",
        "//build:above_allocator",
    ],
    deps = ["//allocator/page_heap"],
)
