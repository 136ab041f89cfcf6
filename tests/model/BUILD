# Seeded random programs, failing system calls, the tiers under sanitizers, and the bin's protocol.
load("@rules_shell//shell:sh_test.bzl", "sh_test")
load("//build:rules.bzl", "scenario_program")

# These two link the library's objects themselves, to reach its filter of system calls.
scenario_program(
    name = "model",
    srcs = [
        "entry_points.h",
        "model.cc",
    ],
    copts = ["-O0"],
    deps = [
        "//api",
        "//third_party:rapidcheck",
    ],
)

scenario_program(
    name = "system_calls",
    srcs = ["system_calls.cc"],
    copts = ["-O0"],
    deps = ["//api"],
)

scenario_program(
    name = "bin_interleavings",
    srcs = ["bin_interleavings.cc"],
    copts = ["-O1"],
)

[sh_test(
    name = "bin_%s_test" % scenario,
    srcs = ["bin_interleavings"],
    args = [scenario],
) for scenario in [
    "protocol_is_sound",
    "faults_are_found",
]]

SANITIZERS = {
    "address": "-fsanitize=address,undefined",
    "thread": "-fsanitize=thread",
}

[scenario_program(
    name = "tiers_" + name,
    srcs = [
        "tiers.cc",
        "//allocator:sources",
        "//debug/blocks:quarantine.cc",
        "//debug/blocks:quarantine_shards.cc",
        "//platform/memory:metadata_memory.cc",
        "//platform/threads:lock.cc",
    ],
    copts = [
        flag,
        "-fno-sanitize-recover=all",
        "-O0",
        "-g1",
    ],
    linkopts = [flag],
    deps = ["//debug"],
) for name, flag in SANITIZERS.items()]

# Each runs one program: its name, the scenario, and the settings.
[sh_test(
    name = "_".join([program, label, "test"]),
    srcs = [program],
    args = [scenario],
    env = {
        "RC_PARAMS": "seed=1 max_success=%d max_size=200" % (25 if label == "fence" else 60),
        "SAFEALLOC_OPTIONS": options,
    },
) for program, scenario, label, options in [
    ("model", "any_program", "basic", "release_delay=5"),
    ("model", "any_program", "light", "level=light dealloc_mismatch release_delay=5"),
    ("model", "any_program", "comprehensive", "level=comprehensive quarantine=4M"),
    ("model", "any_program", "fence", "level=fence quarantine=1M fence_max_size=100K"),
    ("model", "any_program", "sampled", "fence_sample=50 profile=/dev/null/heap profile_sample=16K"),
    ("system_calls", "each_in_turn", "basic", ""),
    ("system_calls", "each_in_turn", "light", "level=light"),
    ("system_calls", "each_in_turn", "comprehensive", "level=comprehensive fill=4K quarantine=1M"),
    ("system_calls", "each_in_turn", "fence", "level=fence fill=4K"),
    ("system_calls", "kernel_refuses_nothing", "overcommit", ""),
] + [
    ("tiers_" + sanitizer, "from_threads", level, "level=%s %s" % (level, more))
    for sanitizer in SANITIZERS
    for level, more in [
        ("basic", ""),
        ("light", ""),
        ("comprehensive", "backtrace=off quarantine=8M"),
    ]
]]
