# Android's malloc debug options, dumps and hooks.
load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "android_api",
    srcs = ["android_api.c"],
    link = "shared",
)

catch_test(
    name = "android_test",
    srcs = [
        "debug_options_test.cc",
        "dumps_test.cc",
        "hooks_test.cc",
        "malloc_debug.h",
    ],
    data = [
        ":android_api",
        "//:prefix",
        "//tests/support/programs:mistakes",
        "//tests/support/programs:workloads",
    ],
)
