# The library inside processes that know nothing of it: forks, threads, plugins and limits.
load("//build:rules.bzl", "catch_test", "scenario_program")

exports_files(["programs/workload.h"])

PRELOADED = [
    "contract",
    "early",
    "fork_registration",
    "forks",
    "limits",
    "memory",
    "plugin_host",
    "threads",
]

STATIC = [
    "early",
    "forks",
    "limits",
]

STATIC_LINK = [
    "-static",
    "-Wl,--eh-frame-hdr",
]

[scenario_program(
    name = name,
    srcs = [
        "programs/%s.c" % name,
        "programs/workload.h",
    ],
    # So that the weak references to the library's API are resolved when it is preloaded.
    copts = ["-fPIC"],
) for name in PRELOADED]

[scenario_program(
    name = "static_" + name,
    srcs = [
        "programs/%s.c" % name,
        "programs/workload.h",
    ],
    link = "static",
    linkopts = STATIC_LINK,
) for name in STATIC]

[scenario_program(
    name = name,
    srcs = ["programs/own_operators.cc"],
    copts = ["-Wno-sized-deallocation"],
    link = link,
    linkopts = linkopts,
) for name, link, linkopts in [
    ("own_operators", "none", []),
    ("static_own_operators", "static", STATIC_LINK),
]]

[scenario_program(
    name = name,
    srcs = ["programs/plugin.cc"],
    link = link,
    linkopts = linkopts,
    linkshared = True,
) for name, link, linkopts in [
    ("plugin.so", "none", []),
    ("plugin_with_runtime.so", "none", ["-l:libstdc++.a"]),
    ("plugin_with_library.so", "shared", []),
]]

catch_test(
    name = "process_test",
    size = "large",
    srcs = [
        "fork_test.cc",
        "levels.h",
        "limits_test.cc",
        "memory_test.cc",
        "plugins_test.cc",
        "process_test.cc",
    ],
    data = PRELOADED + ["static_" + name for name in STATIC] + [
        "own_operators",
        "plugin.so",
        "plugin_with_library.so",
        "plugin_with_runtime.so",
        "static_own_operators",
        "//:libsafealloc",
    ],
)
