load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "heap_calls",
    srcs = [
        "churn.h",
        "heap_calls.c",
    ],
    link = "shared",
)
