# `safealloc report`: turns profiles, dumps and error logs into text or a page.
load("//build:rules.bzl", "tool_folder")

tool_folder(
    name = "report",
    generated = [":page_assets"],
    visibility = [
        "//cli/inspect:__pkg__",
        "//cli:__pkg__",
        "//cli/check:__pkg__",
        "//tests:__subpackages__",
    ],
    deps = [
        "//cli/replay",
        "//cli/symbols",
    ],
)

# The page's style and script, as the string constants that page_assets.h declares.
genrule(
    name = "page_assets",
    srcs = [
        "page.css",
        "page.js",
    ],
    outs = ["page_assets.cc"],
    cmd = """
        embed() { echo "const char* const safealloc::$$1 = R\\"asset($$(cat "$$2"))asset\\";"; }
        {
          echo '#include "cli/report/page_assets.h"'
          embed kPageStyle $(location page.css)
          embed kPageScript $(location page.js)
        } >$@
    """,
)
