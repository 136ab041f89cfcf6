# `safealloc report`: its text, and its page in a browser.
load("//build:rules.bzl", "catch_test")

catch_test(
    name = "report_test",
    srcs = [
        "page_test.cc",
        "report_test.cc",
    ],
    data = [
        "//:prefix",
        "//tests/fuzz:seeds",
        "//tests/support/programs:report_scenarios",
        "drive_page.js",
    ],
    deps = ["//cli/report"],
)
