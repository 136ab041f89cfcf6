# `safealloc control` on running processes, and the commands for gdb.
load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "servers",
    srcs = ["servers.c"],
)

scenario_program(
    name = "servers_static",
    srcs = ["servers.c"],
    copts = ["-DWITH_LARGE_DATA"],
    link = "static",
    linkopts = ["-static"],
)

scenario_program(
    name = "libdying_writer.so",
    srcs = ["dying_writer.c"],
    linkshared = True,
)

catch_test(
    name = "control_test",
    srcs = ["control_test.cc"],
    data = [
        ":libdying_writer.so",
        ":servers",
        ":servers_static",
        "//:prefix",
        "//cli/debugger:safealloc_gdb.py",
    ],
    deps = ["//cli/control"],
)
