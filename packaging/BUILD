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

sh_binary(
    name = "install",
    srcs = ["install.sh"],
    data = [
        "completion.bash",
        "safealloc.1",
        "safealloc.pc.in",
        "safeallocConfig.cmake",
        "safeallocConfigVersion.cmake.in",
        "version.sh",
        "//:lib/libsafealloc.a",
        "//:lib/libsafealloc.so.1",
        "//api/include:files",
        "//cli:safealloc",
        "//debug/base:version.h",
    ],
)

sh_binary(
    name = "package",
    srcs = ["package.sh"],
    data = [":install"],
)
