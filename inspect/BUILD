# Readers of a heap: in this process, in another, or in a core file.
load("//build:rules.bzl", "runtime_layer")

runtime_layer(
    name = "inspect",
    # Lowest first.
    folders = [
        "view",
        "check",
        "leaks",
        "this_process",
    ],
    visibility = ["//build:above_inspect"],
)
