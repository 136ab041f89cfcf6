load("@rules_cc//cc:defs.bzl", "cc_library")
load("//build:rules.bzl", "benchmark_program")

package(default_visibility = ["//tests/benchmarks:__pkg__"])

exports_files(["RESULTS.md"])

cc_library(
    name = "support",
    hdrs = glob(["*.h"]),
)

# One program for each source file, named after it. scripts/benchmark builds and runs them.
[
    benchmark_program(
        name = source.split("/")[-1].split(".")[0],
        src = source,
        deps = [":support"],
    )
    for source in glob(
        [
            "**/*.c",
            "**/*.cc",
        ],
        exclude = ["peers/*"],
    )
]

filegroup(
    name = "harness",
    srcs = ["__init__.py"] + glob(["harness/**/*.py"]),
)
