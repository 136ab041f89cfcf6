# Programs that were written or built for jemalloc and gperftools.
load("//build:rules.bzl", "catch_test", "scenario_program")

CLIENTS = {
    "jemalloc": (["jemalloc_client.c", "jemalloc_helpers.h"], "-ljemalloc"),
    "figures": (["jemalloc_figures.c", "jemalloc_helpers.h"], "-ljemalloc"),
    "zeroing": (["jemalloc_zeroing.c", "jemalloc_helpers.h"], "-ljemalloc"),
    "tcmalloc": (["tcmalloc_client.cc"], "-ltcmalloc"),
}

# Each client is built three ways: on the real library, relinked, and on our own headers.
[
    [
        scenario_program(
            name = name + "_real",
            srcs = sources,
            linkopts = [real_library],
        ),
        scenario_program(
            name = name + "_relinked",
            srcs = sources,
            link = "shared",
        ),
        scenario_program(
            name = name + "_static",
            srcs = sources,
            copts = ["-Iapi/include/safealloc/compat"],
            link = "static",
        ),
    ]
    for name, (sources, real_library) in CLIENTS.items()
]

catch_test(
    name = "compat_test",
    srcs = [
        "clients.h",
        "compat_test.cc",
        "settings_test.cc",
        "swapped_test.cc",
    ],
    data = [name + build for name in CLIENTS for build in [
        "_real",
        "_relinked",
        "_static",
    ]] + [
        "redis_session.sh",
        "//:libsafealloc",
    ],
    deps = ["//third_party:json"],
)
