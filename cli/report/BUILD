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

genrule(
    name = "page_assets",
    srcs = [
        "page.css",
        "page.js",
    ],
    outs = ["page_assets.cc"],
    cmd = "$(location embed_page_assets.sh) $(SRCS) $@",
    tools = ["embed_page_assets.sh"],
)
