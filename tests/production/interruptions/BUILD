# Calls, signal handlers and leak scans that interrupt one another.
load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "blocked_calls",
    srcs = ["blocked_calls.c"],
    link = "shared",
)

scenario_program(
    name = "handlers",
    srcs = ["handlers.c"],
)

scenario_program(
    name = "static_handlers",
    srcs = ["handlers.c"],
    link = "static",
    linkopts = ["-static"],
)

catch_test(
    name = "interruptions_test",
    srcs = ["interruptions_test.cc"],
    data = [
        ":blocked_calls",
        ":handlers",
        ":static_handlers",
        "//:prefix",
    ],
)
