load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "mistakes",
    srcs = ["mistakes.c"],
)

scenario_program(
    name = "workloads",
    srcs = ["workloads.c"],
)

scenario_program(
    name = "static_program",
    srcs = ["workloads.c"],
    linkopts = ["-static"],
)

scenario_program(
    name = "callback",
    srcs = ["callback.c"],
    link = "shared",
)

scenario_program(
    name = "android_api",
    srcs = ["android_api.c"],
    link = "shared",
)

catch_test(
    name = "parser_test",
    srcs = ["parser_test.cc"],
    deps = ["//debug"],
)

catch_test(
    name = "report_test",
    srcs = ["report_test.cc"],
    data = [
        ":callback",
        ":mistakes",
        "//:prefix",
    ],
)

catch_test(
    name = "command_test",
    srcs = ["command_test.cc"],
    data = [
        ":mistakes",
        ":static_program",
        "//:prefix",
        "//docs:options.md",
    ],
    deps = ["//debug"],
)

catch_test(
    name = "android_test",
    srcs = ["android_test.cc"],
    data = [
        ":android_api",
        ":mistakes",
        ":workloads",
        "//:prefix",
    ],
)
