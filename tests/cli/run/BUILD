# `safealloc run`, `safealloc options`, and the settings that they pass on.
load("//build:rules.bzl", "catch_test")

catch_test(
    name = "run_test",
    srcs = ["run_test.cc"],
    data = [
        "//:prefix",
        "//docs:options.md",
        "//tests/support/programs:mistakes",
        "//tests/support/programs:static_program",
    ],
    deps = ["//debug/base"],
)
