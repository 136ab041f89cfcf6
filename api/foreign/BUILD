# What the adapters for other allocators' APIs share.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "foreign",
    visibility = ["//api:__subpackages__"],
    deps = [
        "//api/include",
        "//api:export",
        "//runtime",
    ],
)
