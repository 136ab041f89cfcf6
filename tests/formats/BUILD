# Files that earlier releases and other tools wrote still open, however they were saved or damaged.
load("//build:rules.bzl", "catch_test")

catch_test(
    name = "text_files_test",
    srcs = ["text_files_test.cc"],
    data = ["//tests/fuzz:seeds"],
    deps = [
        "//cli/report",
        "//tests/fuzz:checks",
    ],
)

catch_test(
    name = "core_files_test",
    srcs = ["core_files_test.cc"],
    data = glob(["cores/*.xz"]) + [
        "cores/compare_answers.py",
        "//:prefix",
        "//tests/fuzz:seeds",
    ],
    deps = [
        "//cli/inspect",
        "//tests/cli/inspect:inspection",
        "//tests/fuzz:checks",
    ],
)
