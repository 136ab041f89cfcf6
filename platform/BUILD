# The OS and the CPU: the only place with system calls or architecture tests.
load("//build:rules.bzl", "runtime_layer")

runtime_layer(
    name = "platform",
    # Lowest first.
    folders = [
        "base",
        "memory",
        "process",
        "threads",
        "unwind",
        "faults",
        "stop_threads",
    ],
    visibility = ["//build:above_platform"],
)
