# The exported names, one folder for each API. No API includes another.
load("//build:rules.bzl", "runtime_library")

exports_files(["exported_symbols.txt"])

runtime_library(
    name = "export",
    hdrs = ["export.h"],
    visibility = ["//api:__subpackages__"],
)

runtime_library(
    name = "api",
    srcs = glob(["*.cc"]),
    visibility = ["//build:above_api"],
    deps = [
        "//api/android",
        "//api/cpp",
        "//api/esp",
        "//api/gperftools",
        "//api/jemalloc",
        "//api/libc",
        "//api/lsan",
        "//api/safealloc",
    ],
    alwayslink = True,
)
