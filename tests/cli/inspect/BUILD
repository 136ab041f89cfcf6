# `safealloc inspect` on core files and running processes.
load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "crashes",
    srcs = ["crashes.c"],
)

scenario_program(
    name = "crashes_static_stripped",
    srcs = ["crashes.c"],
    link = "static",
    linkopts = [
        "-s",
        "-static",
    ],
)

catch_test(
    name = "inspect_test",
    srcs = ["core_test.cc"],
    data = [
        ":crashes",
        ":crashes_static_stripped",
        "//:prefix",
        "//tests/fuzz:seeds",
    ],
    deps = [
        "//cli/inspect",
        "//tests/fuzz:checks",
    ],
)
