"""The `safealloc` commands of gdb. Load them with `source PREFIX/share/safealloc/safealloc_gdb.py`.

They know nothing of the heap: each runs `safealloc inspect` on what gdb is looking at. They call no
function of the program, and write nothing to it.
"""

import contextlib
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import gdb

WORD_MASK = 2**64 - 1
STATUS_TROUBLE = 2

# gdb unsets __file__ once the script has run.
INSTALLED_COMMAND = Path(__file__).resolve().parent.parent.parent / "bin" / "safealloc"


@dataclass
class Source:
    """How the command gets at the program's memory."""

    arguments: list[str]
    descriptors: list[int] = field(default_factory=list)
    threads: str = ""


def output_of(command: str) -> str:
    return gdb.execute(command, to_string=True) or ""


def find_command() -> str:
    found = shutil.which(str(INSTALLED_COMMAND)) or shutil.which("safealloc")
    if found is None:
        raise gdb.GdbError(f"The safealloc command is neither at {INSTALLED_COMMAND} nor in PATH.")
    return found


def describe_thread(thread: gdb.InferiorThread) -> str:
    """Its ID, program counter, stack pointer and general registers, in hexadecimal."""
    thread.switch()
    frame = gdb.newest_frame()
    names = ["pc", "sp", *(each.name for each in frame.architecture().registers("general"))]
    values = [thread.ptid[1]]
    for name in names:
        with contextlib.suppress(gdb.error):  # A register may be unavailable.
            values.append(int(frame.read_register(name)) & WORD_MASK)
    return " ".join(f"{value:x}" for value in values) + "\n"


def describe_threads(inferior: gdb.Inferior) -> str:
    thread, frame = gdb.selected_thread(), gdb.selected_frame()
    try:
        return "".join(describe_thread(each) for each in inferior.threads() if each.is_stopped())
    finally:
        thread.switch()
        frame.select()


@contextlib.contextmanager
def open_source(inferior: gdb.Inferior) -> Iterator[Source]:
    targets = output_of("maint print target-stack")
    if re.search(r"^ *- core ", targets, re.MULTILINE):
        yield Source([core_path()])
    elif re.search(r"^ *- native ", targets, re.MULTILINE):
        # gdb opens the memory, since the system may let only the tracer itself do so.
        thread = gdb.selected_thread().ptid[1]
        with open(f"/proc/{inferior.pid}/task/{thread}/mem", "rb", buffering=0) as memory:
            arguments = ["--pid", str(inferior.pid), "--debugger-memory", str(memory.fileno())]
            yield Source(arguments, [memory.fileno()], describe_threads(inferior))
    else:
        with tempfile.TemporaryDirectory() as directory:
            core = os.path.join(directory, "core")
            output_of(f"gcore {core}")
            yield Source([core])


def core_path() -> str:
    """Through gdb's own descriptor if the file has been deleted, as `coredumpctl gdb` may do."""
    found = re.search(r"^\s*`(.*)',\s+file type", output_of("info target"), re.MULTILINE)
    if found is None:
        raise gdb.GdbError("gdb does not say where the core file is.")
    for link in Path(f"/proc/{os.getpid()}/fd").iterdir():
        with contextlib.suppress(OSError):
            if os.readlink(link) == found[1] + " (deleted)":
                return str(link)
    return found[1]


def symbol_arguments() -> list[str]:
    """Where gdb has found the modules, which may not be where the program had them."""
    folders = [str(gdb.parameter("sysroot") or "")]
    folders += [os.path.dirname(module.filename or "") for module in gdb.objfiles()]
    return [f"--symbols={folder}" for folder in dict.fromkeys(folders) if os.path.isdir(folder)]


def inspect(*question: str) -> None:
    gdb.set_convenience_variable("_safealloc_status", gdb.Value(STATUS_TROUBLE))
    inferior = gdb.selected_inferior()
    if not inferior.threads():
        raise gdb.GdbError("There is no process and no core file.")
    if any(thread.is_running() for thread in inferior.threads()):
        raise gdb.GdbError("Some threads are running; stop them first with `interrupt -a`.")
    try:
        with open_source(inferior) as source:
            result = subprocess.run(
                [find_command(), "inspect", "--brief", *question, *symbol_arguments()]
                + source.arguments,
                input=source.threads,
                pass_fds=source.descriptors,
                capture_output=True,
                text=True,
                errors="replace",
                check=False,
            )
    except (OSError, gdb.error) as error:
        raise gdb.GdbError(f"Cannot read the heap: {error}") from None
    gdb.write(result.stdout)
    if not result.stdout:
        raise gdb.GdbError(result.stderr.strip() or f"safealloc ended with {result.returncode}.")
    gdb.write(result.stderr, gdb.STDERR)
    gdb.set_convenience_variable("_safealloc_status", gdb.Value(result.returncode))


def address_of(expression: str) -> int:
    """A pointer or a number is an address itself. Any other object stands for where it lies."""
    try:
        value = gdb.parse_and_eval(expression)
        if value.type.strip_typedefs().code in (gdb.TYPE_CODE_REF, gdb.TYPE_CODE_RVALUE_REF):
            value = value.referenced_value()
        if value.type.strip_typedefs().code in (gdb.TYPE_CODE_PTR, gdb.TYPE_CODE_INT):
            return int(value) & WORD_MASK
        if value.address is None:
            raise gdb.GdbError(f"{expression} is not an address, and does not lie in memory.")
        return int(value.address)
    except gdb.error as error:
        raise gdb.GdbError(str(error)) from None


class Safealloc(gdb.Command):
    """Read the heap of a program that uses safealloc, live or in a core file."""

    def __init__(self) -> None:
        super().__init__("safealloc", gdb.COMMAND_DATA, gdb.COMPLETE_COMMAND, True)

    def invoke(self, argument: str, from_tty: bool) -> None:
        raise gdb.GdbError("Usage: safealloc block ADDRESS, or safealloc check")


class Block(gdb.Command):
    """Show the heap block at an address: its state, its stacks and the pointers to it.
    Usage: safealloc block ADDRESS
    ADDRESS is any expression, and may point into the block or just outside it."""

    def __init__(self) -> None:
        super().__init__("safealloc block", gdb.COMMAND_DATA, gdb.COMPLETE_EXPRESSION)

    def invoke(self, argument: str, from_tty: bool) -> None:
        self.dont_repeat()
        if not argument.strip():
            raise gdb.GdbError("Usage: safealloc block ADDRESS")
        inspect("--address", hex(address_of(argument)))


class Check(gdb.Command):
    """Check the whole heap, and name each damaged block.
    Usage: safealloc check
    It sets $_safealloc_status: 0 for a sound heap, 1 for findings, 2 when it cannot tell."""

    def __init__(self) -> None:
        super().__init__("safealloc check", gdb.COMMAND_DATA, gdb.COMPLETE_NONE)

    def invoke(self, argument: str, from_tty: bool) -> None:
        self.dont_repeat()
        if argument.strip():
            raise gdb.GdbError("Usage: safealloc check")
        inspect()


Safealloc()
Block()
Check()
