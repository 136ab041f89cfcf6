# The leak check, at exit and on request.
load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "at_exit",
    srcs = [
        "at_exit.c",
        "leak_support.h",
    ],
)

scenario_program(
    name = "hidden_roots",
    srcs = [
        "hidden_roots.c",
        "leak_support.h",
    ],
)

scenario_program(
    name = "static_program",
    srcs = [
        "leak_support.h",
        "static_program.c",
    ],
    link = "static",
    linkopts = ["-static"],
)

scenario_program(
    name = "on_request",
    srcs = [
        "leak_support.h",
        "on_request.c",
    ],
    link = "shared",
)

scenario_program(
    name = "plugin.so",
    srcs = ["plugin.c"],
    linkshared = True,
)

catch_test(
    name = "leaks_test",
    srcs = [
        "leak_runs.h",
        "leaks_test.cc",
        "suppressions_test.cc",
    ],
    data = [
        ":at_exit",
        ":hidden_roots",
        ":on_request",
        ":plugin.so",
        ":static_program",
        "//:prefix",
    ],
)
