"""Rules for what the project ships: the libraries, and a tree laid out as an installation."""

load("@bazel_tools//tools/cpp:toolchain_utils.bzl", "find_cpp_toolchain")

def _pic_objects(deps):
    merged = cc_common.merge_cc_infos(cc_infos = [dep[CcInfo] for dep in deps])
    return [
        object
        for linker_input in merged.linking_context.linker_inputs.to_list()
        for library in linker_input.libraries
        for object in library.pic_objects or []
    ]

def _link_runtime_impl(ctx):
    toolchain = find_cpp_toolchain(ctx)
    objects = _pic_objects(ctx.attr.deps)
    outputs = [ctx.outputs.shared, ctx.outputs.object, ctx.outputs.archive]
    ctx.actions.run(
        executable = ctx.file._script,
        arguments = [file.path for file in [ctx.file.exports] + outputs + objects],
        inputs = depset(objects + [ctx.file.exports], transitive = [toolchain.all_files]),
        outputs = outputs,
        env = {
            "AR": toolchain.ar_executable,
            "CC": toolchain.compiler_executable,
            "OBJCOPY": toolchain.objcopy_executable,
            "PATH": "/usr/bin:/bin",
        },
        mnemonic = "LinkRuntime",
    )
    return [DefaultInfo(files = depset(outputs), runfiles = ctx.runfiles(outputs))]

link_runtime = rule(
    doc = "Links every object of `deps`, compiled once, into each form of the library.",
    implementation = _link_runtime_impl,
    attrs = {
        "archive": attr.output(mandatory = True),
        "deps": attr.label_list(providers = [CcInfo]),
        "exports": attr.label(allow_single_file = True, doc = "The global symbols, one a line."),
        "object": attr.output(mandatory = True),
        "shared": attr.output(mandatory = True, doc = "Its base name is the SONAME."),
        "_cc_toolchain": attr.label(default = "@bazel_tools//tools/cpp:current_cc_toolchain"),
        "_script": attr.label(default = "//build:link_runtime.sh", allow_single_file = True),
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
