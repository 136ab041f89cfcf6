# What a report says, where it goes, and what follows it.
load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "callback",
    srcs = ["callback.c"],
    link = "shared",
)

scenario_program(
    name = "causes",
    srcs = ["causes.c"],
)

catch_test(
    name = "report_test",
    srcs = [
        "log_test.cc",
        "report_test.cc",
    ],
    data = [
        "causes.c",
        ":callback",
        ":causes",
        "//:prefix",
        "//tests/support/programs:mistakes",
    ],
)
