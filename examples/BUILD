load("@rules_cc//cc:defs.bzl", "cc_binary")

package(default_visibility = ["//build:above_api"])

# Ordinary programs, one bug each, that know nothing of the library. Unoptimised, as a compiler may
# otherwise remove the bug.
[
    cc_binary(
        name = source[:-len(".c")],
        srcs = [source],
        copts = [
            "-O0",
            "-g",
            "-w",
        ],
    )
    for source in glob(["*.c"])
]
