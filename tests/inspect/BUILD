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
    linkopts = ["-s"],
)
