load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "report_scenarios",
    srcs = ["report_scenarios.c"],
)

catch_test(
    name = "input_test",
    srcs = ["input_test.cc"],
    data = ["//tests/fuzz:seeds"],
    deps = [
        "//cli",
        "//tests/fuzz:checks",
    ],
)

catch_test(
    name = "report_test",
    srcs = ["report_test.cc"],
    data = [
        "drive_page.js",
        ":report_scenarios",
        "//:prefix",
        "//tests/fuzz:seeds",
    ],
    deps = ["//cli"],
)

catch_test(
    name = "replay_test",
    srcs = ["replay_test.cc"],
    data = [
        ":report_scenarios",
        "//:prefix",
        "//tests/fuzz:seeds",
    ],
)
