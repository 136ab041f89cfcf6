# What the checks are, and how they are set and reported. It knows nothing of spans.
load("//build:rules.bzl", "runtime_layer")

runtime_layer(
    name = "debug",
    # Lowest first.
    folders = [
        "base",
        "blocks",
        "options",
        "output",
        "stacks",
        "suppressions",
        "report",
        "recorders",
        "watchpoints",
    ],
    visibility = ["//build:above_debug"],
)
