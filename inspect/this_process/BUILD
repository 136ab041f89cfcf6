# Points the walker, the checker and the leak scan at the process's own heap.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "this_process",
    visibility = [
        "//build:above_inspect",
        "//inspect:__pkg__",
    ],
    deps = ["//inspect/leaks"],
)
