# The public headers, as they are installed.
load("@rules_cc//cc:defs.bzl", "cc_library")

package(default_visibility = [
    "//api:__subpackages__",
    "//build:above_api",
])

filegroup(
    name = "files",
    srcs = glob(["**/*.h"]),
)

cc_library(
    name = "include",
    hdrs = [":files"],
    includes = ["."],
)
