# What is done to one block: allocating, resizing, checking and freeing it.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "blocks",
    visibility = [
        "//allocator:__pkg__",
        "//build:above_allocator",
    ],
    deps = ["//allocator/heap"],
)
