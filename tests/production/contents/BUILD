# Correct programs whose blocks hold unlucky bytes, grow by small steps, or live in a sandbox.
load("//build:rules.bzl", "catch_test", "scenario_program")

[scenario_program(
    name = name,
    srcs = [name + ".c"],
) for name in [
    "keys",
    "sandbox",
    "steps",
]]

catch_test(
    name = "contents_test",
    srcs = ["contents_test.cc"],
    data = [
        ":keys",
        ":sandbox",
        ":steps",
        "//:libsafealloc",
    ],
)
