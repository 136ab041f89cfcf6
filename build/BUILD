# The order of the layers. A layer is visible to its `above_` group and to nothing else.
package(default_visibility = ["//visibility:public"])

package_group(
    name = "above_platform",
    includes = [":above_debug"],
    packages = ["//debug/..."],
)

package_group(
    name = "above_debug",
    includes = [":above_allocator"],
    packages = ["//allocator/..."],
)

package_group(
    name = "above_allocator",
    includes = [":above_inspect"],
    packages = ["//inspect/..."],
)

package_group(
    name = "above_inspect",
    includes = [":above_runtime"],
    packages = [
        "//cli/...",
        "//runtime/...",
    ],
)

# The command is absent: it uses neither runtime/ nor api/.
package_group(
    name = "above_runtime",
    includes = [":above_api"],
    packages = ["//api/..."],
)

package_group(
    name = "above_api",
    packages = [
        "//",
        "//benchmarks/...",
        "//examples/...",
        "//packaging/...",
        "//tests/...",
    ],
)

# Code that is not loaded into other programs, and so may link any library.
package_group(
    name = "outside_runtime",
    includes = [":above_api"],
    packages = ["//cli/..."],
)

config_setting(
    name = "clang",
    flag_values = {"@bazel_tools//tools/cpp:compiler": "clang"},
)

# `--define=lock_profile=1` builds a library that counts and times its locks.
config_setting(
    name = "lock_profile",
    define_values = {"lock_profile": "1"},
)

exports_files(glob(["*.sh"]))

# What the link scripts read beside themselves.
filegroup(
    name = "link_script_parts",
    srcs = [
        "hot_functions.txt",
        "layout_script.sh",
        "old_glibc_stub.sh",
    ],
    visibility = ["//visibility:public"],
)
