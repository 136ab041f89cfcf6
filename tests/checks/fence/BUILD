# Checks that stop at the faulting instruction: fences, watchpoints and crashes on a fill.
load("//build:rules.bzl", "catch_test", "scenario_program")

[scenario_program(
    name = name,
    srcs = [
        name + ".c",
        "lines.h",
    ],
    link = "shared",
) for name in [
    "accesses",
    "handlers",
    "pool",
    "watches",
]]

catch_test(
    name = "fence_test",
    srcs = [
        "crash_test.cc",
        "faults.h",
        "fence_test.cc",
        "watchpoint_test.cc",
    ],
    data = [
        ":accesses",
        ":handlers",
        ":pool",
        ":watches",
        "//:prefix",
    ],
)
