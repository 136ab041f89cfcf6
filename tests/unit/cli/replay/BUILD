# The planner of `safealloc replay`.
load("//build:rules.bzl", "catch_test")

catch_test(
    name = "planner_test",
    srcs = ["planner_test.cc"],
    deps = [
        "//cli/replay",
        "//tests/fuzz:checks",
    ],
)
