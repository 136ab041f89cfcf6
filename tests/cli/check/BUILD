load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "suite",
    srcs = ["suite.c"],
)

scenario_program(
    name = "static_suite",
    srcs = ["suite.c"],
    linkopts = ["-static"],
)

scenario_program(
    name = "legacy",
    srcs = ["legacy.cc"],
    copts = ["-fPIE"],
    linkopts = ["-pie"],
)

scenario_program(
    name = "death",
    srcs = ["death.cc"],
    copts = ["-O0"],
    deps = ["//third_party:googletest"],
)

catch_test(
    name = "check_test",
    srcs = ["check_test.cc"],
    data = [
        "read_outputs.py",
        "suite.c",
        ":death",
        ":legacy",
        ":static_suite",
        ":suite",
        "//:prefix",
    ],
)
