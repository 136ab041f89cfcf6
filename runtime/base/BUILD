# What the rest of the running library rests on: its options, the test that it has started, and
# the steps that the API layer supplies.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "base",
    visibility = [
        "//build:above_runtime",
        "//runtime/cxx:__pkg__",
        "//runtime:__pkg__",
    ],
    deps = ["//inspect"],
)
