# The top tier: each thread's own free slots, and its countdown to the next sample.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "thread_cache",
    visibility = [
        "//allocator/fence_pool:__pkg__",
        "//allocator:__pkg__",
        "//build:above_allocator",
    ],
    deps = ["//allocator/central"],
)
