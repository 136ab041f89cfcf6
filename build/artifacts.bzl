"""Rules for what the project ships: linked files, and a tree laid out as an installation.

They use neither CcInfo nor cc_common. Bazel 9 has those only in rules_cc, and the rules_cc that
older Bazels fetch by themselves does not have them.
"""

load("@bazel_tools//tools/cpp:toolchain_utils.bzl", "find_cpp_toolchain")

_ObjectsInfo = provider("The object files of a target and its dependencies.", fields = ["files"])

def _objects_impl(target, ctx):
    # The library takes headers from abseil, and none of its code.
    if target.label.workspace_name != Label("//build").workspace_name:
        return [_ObjectsInfo(files = depset())]
    compiled = getattr(target[OutputGroupInfo], "compilation_outputs", depset()).to_list()
    return [_ObjectsInfo(files = depset(
        [file for file in compiled if file.extension == "o"],
        transitive = [dep[_ObjectsInfo].files for dep in getattr(ctx.rule.attr, "deps", [])],
        order = "topological",
    ))]

_objects = aspect(implementation = _objects_impl, attr_aspects = ["deps"])

def _scripted_link_impl(ctx):
    toolchain = find_cpp_toolchain(ctx)
    objects = depset(
        transitive = [dep[_ObjectsInfo].files for dep in ctx.attr.deps],
        order = "topological",
    ).to_list()
    outputs = ctx.outputs.outs
    ctx.actions.run(
        executable = ctx.file.script,
        arguments = [file.path for file in ctx.files.srcs + outputs + objects] + ctx.attr.linkopts,
        inputs = depset(
            objects + ctx.files.srcs + ctx.files._script_parts,
            transitive = [toolchain.all_files],
        ),
        outputs = outputs,
        env = {
            "AR": toolchain.ar_executable,
            "CC": toolchain.compiler_executable,
            "CC_FLAGS": "--sysroot=" + toolchain.sysroot if toolchain.sysroot else "",
            "OBJCOPY": toolchain.objcopy_executable,
            "PATH": "/usr/bin:/bin",
        },
        mnemonic = "ScriptedLink",
    )
    return [DefaultInfo(files = depset(outputs), runfiles = ctx.runfiles(outputs))]

scripted_link = rule(
    doc = "Runs `script` on `srcs`, `outs`, every object of `deps`, and `linkopts`, in that order.",
    implementation = _scripted_link_impl,
    attrs = {
        "deps": attr.label_list(aspects = [_objects]),
        "linkopts": attr.string_list(),
        "outs": attr.output_list(mandatory = True),
        "script": attr.label(allow_single_file = True, mandatory = True),
        "srcs": attr.label_list(allow_files = True),
        "_cc_toolchain": attr.label(default = "@bazel_tools//tools/cpp:current_cc_toolchain"),
        "_script_parts": attr.label(default = "//build:link_script_parts"),
    },
    toolchains = ["@bazel_tools//tools/cpp:toolchain_type"],
)

def _file_tree_impl(ctx):
    outputs = []
    for target, paths in ctx.attr.files.items():
        source = target.files.to_list()[0]
        for path in paths.split(" "):
            output = ctx.actions.declare_file(ctx.label.name + "/" + path)
            ctx.actions.run_shell(
                command = 'cp "$1" "$2"',
                arguments = [source.path, output.path],
                inputs = [source],
                outputs = [output],
                mnemonic = "Copy",
                execution_requirements = {"no-cache": "1"},
            )
            outputs.append(output)
    return [DefaultInfo(files = depset(outputs), runfiles = ctx.runfiles(outputs))]

file_tree = rule(
    doc = "Copies files into a folder named as the target. Copies, unlike links, find each other.",
    implementation = _file_tree_impl,
    attrs = {
        "files": attr.label_keyed_string_dict(
            allow_files = True,
            doc = "Each file's paths in the folder, separated by blanks.",
        ),
    },
)
