# The checks inside libc's functions and system calls, and the check at exit.
load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "every_function",
    srcs = [
        "every_function.c",
        "every_function.h",
        "io_cases.c",
        "string_cases.c",
    ],
)

scenario_program(
    name = "calls",
    srcs = ["calls.c"],
    linkopts = ["-ldl"],
)

scenario_program(
    name = "calls_static",
    srcs = ["calls.c"],
    link = "static",
    linkopts = ["-ldl"],
)

scenario_program(
    name = "plugin.so",
    srcs = ["plugin.c"],
    linkshared = True,
)

catch_test(
    name = "calls_test",
    srcs = ["calls_test.cc"],
    data = [
        ":calls",
        ":calls_static",
        ":every_function",
        ":plugin.so",
        "//:prefix",
    ],
    deps = ["//third_party:json"],
)
