load("//build:rules.bzl", "tool_binary", "tool_library")

tool_library(
    name = "cli",
    srcs = glob(
        ["**/*.cc"],
        exclude = ["main.cc"],
    ) + [":page_assets"],
    hdrs = glob(["**/*.h"]),
    visibility = ["//build:outside_runtime"],
    deps = [
        "//inspect",
        "//third_party:abseil",
        "//third_party:cli11",
        "//third_party:elfutils",
        "//third_party:json",
    ],
)

tool_binary(
    name = "safealloc",
    srcs = ["main.cc"],
    visibility = ["//visibility:public"],
    deps = [":cli"],
)

# The page's style and script, as the string constants that report/page_assets.h declares.
genrule(
    name = "page_assets",
    srcs = [
        "report/page.css",
        "report/page.js",
    ],
    outs = ["report/page_assets.cc"],
    cmd = """
        embed() { echo "const char* const safealloc::$$1 = R\\"asset($$(cat "$$2"))asset\\";"; }
        {
          echo '#include "cli/report/page_assets.h"'
          embed kPageStyle $(location report/page.css)
          embed kPageScript $(location report/page.js)
        } >$@
    """,
)
