# `safealloc replay`.
load("//build:rules.bzl", "catch_test")

catch_test(
    name = "replay_test",
    srcs = ["replay_test.cc"],
    data = [
        "//:prefix",
        "//tests/fuzz:seeds",
        "//tests/support/programs:report_scenarios",
    ],
)
