# The running library, without its exported names.
load("//build:rules.bzl", "runtime_layer")

runtime_layer(
    name = "runtime",
    # Lowest first.
    folders = [
        "base",
        "cxx",
        "observers",
        "diagnostics",
        "control",
        "calls",
        "checked_calls",
        "lifecycle",
    ],
    visibility = ["//build:above_runtime"],
)
