# gperftools' functions, classes and environment variables.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "gperftools",
    alwayslink = True,
    visibility = ["//api:__pkg__"],
    deps = ["//api/foreign"],
)
