# Walks and counts the spans and blocks of any heap, through a memory reader.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "view",
    visibility = [
        "//build:above_inspect",
        "//inspect/check:__pkg__",
        "//inspect:__pkg__",
    ],
    deps = ["//allocator"],
)
