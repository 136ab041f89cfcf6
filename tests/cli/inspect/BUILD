load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "heap_calls",
    srcs = [
        "churn.h",
        "heap_calls.c",
    ],
    link = "shared",
)

scenario_program(
    name = "crashes",
    srcs = [
        "churn.h",
        "crashes.c",
    ],
)

scenario_program(
    name = "crashes_static_stripped",
    srcs = [
        "churn.h",
        "crashes.c",
    ],
    link = "static",
    linkopts = [
        "-s",
        "-static",
    ],
)

catch_test(
    name = "heap_calls_test",
    srcs = ["heap_calls_test.cc"],
    data = [
        ":heap_calls",
        "//:libsafealloc",
    ],
)

catch_test(
    name = "inspect_test",
    srcs = ["inspect_test.cc"],
    data = [
        ":crashes",
        ":crashes_static_stripped",
        "//:prefix",
        "//tests/fuzz:seeds",
    ],
    deps = [
        "//cli",
        "//tests/fuzz:checks",
    ],
)
