# The exported names, and the contracts of libc's functions and of the C++ operators.
load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "libc_calls",
    srcs = ["libc_calls.c"],
)

scenario_program(
    name = "operators",
    srcs = ["operators.cc"],
)

catch_test(
    name = "entry_points_test",
    srcs = ["entry_points_test.cc"],
    data = [
        ":libc_calls",
        ":operators",
        "//:libsafealloc",
        "//api:exported_symbols.txt",
    ],
)
