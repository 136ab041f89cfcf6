load("//build:artifacts.bzl", "file_tree", "scripted_link")
load("//build:rules.bzl", "tool_library")
load("//third_party:abseil.bzl", "DEBIAN_ABSEIL")

package(default_visibility = ["//build:above_api"])

# The command is a source, not a tool: a tool would be compiled a second time.
genrule(
    name = "describe_command",
    srcs = [
        "describe_command.py",
        "//cli:safealloc",
        "safealloc.1.in",
        "completion.bash.in",
    ],
    outs = [
        "safealloc.1",
        "completion.bash",
    ],
    cmd = "/usr/bin/python3 $(location describe_command.py) $(location //cli:safealloc) " +
          "$(location safealloc.1.in) $(location safealloc.1) " +
          "$(location completion.bash.in) $(location completion.bash)",
)

genrule(
    name = "notices",
    srcs = ["third_party.txt"],
    outs = ["copyright"],
    cmd = "$(location notices.sh) $< >$@",
    tools = ["notices.sh"],
)

tool_library(
    name = "newer_glibc",
    srcs = ["newer_glibc.cc"],
    deps = ["//platform"],
)

scripted_link(
    name = "portable_command",
    outs = ["safealloc"],
    linkopts = [DEBIAN_ABSEIL],
    script = "//build:link_command.sh",
    deps = [
        ":newer_glibc",
        "//cli:safealloc",
    ],
)

# What install.sh takes from a build.
file_tree(
    name = "built",
    files = {
        ":completion.bash": "share/bash-completion/completions/safealloc",
        ":copyright": "share/doc/safealloc/copyright",
        ":safealloc": "bin/safealloc",
        ":safealloc.1": "share/man/man1/safealloc.1",
        "//:lib/libsafealloc.a": "lib/libsafealloc.a",
        "//:lib/libsafealloc.so.1": "lib/libsafealloc.so.1",
        "//cli/debugger:safealloc_gdb.py": "share/safealloc/safealloc_gdb.py",
    },
)

# Everything that install.sh and package.sh read, for their tests.
filegroup(
    name = "packaging",
    srcs = glob([
        "*.cmake*",
        "*.pc.in",
        "*.sh",
    ]) + [
        "third_party.txt",
        ":built",
        "//api/include:files",
        "//debug/base:version.h",
    ],
)
