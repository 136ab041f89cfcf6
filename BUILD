load("@rules_cc//cc:defs.bzl", "cc_library")
load("//build:artifacts.bzl", "file_tree", "scripted_link")

package(default_visibility = ["//visibility:public"])

scripted_link(
    name = "libsafealloc",
    srcs = ["//api:exported_symbols.txt"],
    outs = [
        "lib/libsafealloc.so.1",
        "lib/safealloc.pic.o",
        "lib/libsafealloc.a",
    ],
    script = "//build:link_runtime.sh",
    deps = ["//api"],
)

# The allocator, linked statically. Another workspace sets `malloc = "@safealloc//:malloc"`.
cc_library(
    name = "malloc",
    srcs = ["lib/libsafealloc.a"],
    # A program may call malloc only through other libraries, and alwayslink skips a ready archive.
    linkopts = [
        "-Wl,--undefined=malloc,--eh-frame-hdr",
        "-pthread",
    ],
    linkstatic = True,
    deps = ["//api/include"],
)

# The public headers, for code that calls the library's own API.
alias(
    name = "headers",
    actual = "//api/include",
)

# The allocator, linked dynamically.
cc_library(
    name = "shared",
    srcs = ["lib/libsafealloc.so.1"],
    deps = ["//api/include"],
)

# The library and the command as they lie in an installation, where each finds the other.
file_tree(
    name = "prefix",
    files = {
        "lib/libsafealloc.so.1": "lib/libsafealloc.so.1 lib/libsafealloc.so",
        "//cli:safealloc": "bin/safealloc",
    },
)
