# Programs and modules that bind their own allocation functions.
load("//build:rules.bzl", "catch_test", "scenario_program")

HIDE_OPERATORS = "-Wl,--version-script=$(location hidden_operators.lds)"

STATIC_RUNTIME = "-l:libstdc++.a"

# Each plugin's compiler flags and linker flags.
PLUGINS = {
    "plain.so": ([], []),
    "bound_now.so": (
        ["-fno-plt"],
        ["-Wl,-z,now,--hash-style=sysv"],
    ),
    "symbolic.so": (
        [],
        [
            STATIC_RUNTIME,
            "-Wl,-Bsymbolic",
        ],
    ),
    "hidden_runtime.so": (
        [],
        [
            STATIC_RUNTIME,
            HIDE_OPERATORS,
        ],
    ),
    "inlined.so": (
        [
            "-DOWN_OPERATORS",
            "-fno-semantic-interposition",
        ],
        [],
    ),
    "inlined_and_hidden.so": (
        [
            "-DOWN_OPERATORS",
            "-fno-semantic-interposition",
        ],
        [HIDE_OPERATORS],
    ),
}

[scenario_program(
    name = name,
    srcs = ["plugin.cc"],
    copts = copts + ["-foptimize-sibling-calls"],
    linkopts = linkopts,
    linkshared = True,
    deps = ["hidden_operators.lds"],
) for name, (copts, linkopts) in PLUGINS.items()]

HOSTS = {
    "host": "none",
    "host_with_archive": "static",
    "host_with_library": "shared",
}

[scenario_program(
    name = name,
    srcs = ["host.cc"],
    link = link,
) for name, link in HOSTS.items()]

scenario_program(
    name = "early_loader.so",
    srcs = ["early_loader.c"],
    linkshared = True,
)

scenario_program(
    name = "no_lookups",
    srcs = ["no_lookups.c"],
)

scenario_program(
    name = "own_malloc",
    srcs = ["own_malloc.cc"],
    # So that the weak references are resolved when the library is preloaded.
    copts = ["-fPIC"],
)

catch_test(
    name = "binding_test",
    srcs = ["binding_test.cc"],
    data = PLUGINS.keys() + HOSTS.keys() + [
        "early_loader.so",
        "no_lookups",
        "own_malloc",
        "//:libsafealloc",
    ],
    deps = ["//platform"],
)
