# Scenario programs that tests in several folders run.
load("//build:rules.bzl", "scenario_program")

package(default_visibility = ["//tests:__subpackages__"])

scenario_program(
    name = "mistakes",
    srcs = ["mistakes.c"],
)

scenario_program(
    name = "report_scenarios",
    srcs = ["report_scenarios.c"],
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
