# The lowest tier: takes address space from the OS, hands it out as spans, and gives pages back.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "page_heap",
    visibility = [
        "//allocator/central:__pkg__",
        "//allocator:__pkg__",
        "//build:above_allocator",
    ],
    deps = ["//debug"],
)
