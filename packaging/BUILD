package(default_visibility = ["//build:above_api"])

sh_binary(
    name = "install",
    srcs = ["install.sh"],
    data = [
        "safealloc.pc.in",
        "version.sh",
        "//:lib/libsafealloc.a",
        "//:lib/libsafealloc.so.1",
        "//api:header_files",
        "//cli:safealloc",
        "//debug:version.h",
    ],
)
