"""Writes the man page and the bash completion from what the command says about itself.

Usage: describe_command.py COMMAND MAN_TEMPLATE MAN_PAGE COMPLETION_TEMPLATE COMPLETION
"""

import re
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

# CLI11 starts a description in this column, on the next line if the term is too long.
DESCRIPTION_COLUMN = 30


@dataclass
class Entry:
    term: str
    description: str = ""


@dataclass
class Help:
    prose: list[str] = field(default_factory=list)
    sections: dict[str, list[Entry]] = field(default_factory=dict)


def output_of(*command: str) -> str:
    return subprocess.check_output(command, text=True)


def parse_entry(text: str) -> Entry:
    term, _, description = text.partition("\n")
    if not description:
        term, description = text[:DESCRIPTION_COLUMN], text[DESCRIPTION_COLUMN:]
    return Entry(term.strip(), " ".join(description.split()))


def parse_help(text: str) -> Help:
    """Reads CLI11's help: paragraphs, some of them a heading and its indented entries."""
    result = Help()
    for paragraph in text.strip().split("\n\n"):
        heading, *lines = paragraph.strip("\n").splitlines()
        if not re.fullmatch(r"Options:|Positionals:|Subcommands:", heading):
            result.prose += [heading, *lines]
            continue
        entries = re.split(r"\n(?=  \S)", "\n".join(lines))
        result.sections[heading[:-1]] = [parse_entry(entry) for entry in entries]
    return result


def parse_options(text: str) -> dict[str, list[Entry]]:
    """Reads `safealloc options`: an introduction, then groups of names with their descriptions."""
    groups = {}
    for paragraph in text.strip().split("\n\n")[1:]:
        heading, _, body = paragraph.partition("\n")
        entries = re.findall(r"^  (\S.*)((?:\n   .*)*)", body, re.MULTILINE)
        groups[heading] = [Entry(term, " ".join(words.split())) for term, words in entries]
    return groups


def roff(text: str) -> str:
    escaped = text.replace("\\", r"\e").replace("-", r"\-").replace("`", r"\(ga")
    return r"\&" + escaped


def roff_list(entries: list[Entry]) -> list[str]:
    return [f".TP\n\\fB{roff(entry.term)}\\fR\n{roff(entry.description)}" for entry in entries]


def own_arguments(subcommand: Help) -> list[Entry]:
    entries = subcommand.sections.get("Positionals", []) + subcommand.sections["Options"]
    return [entry for entry in entries if entry.term != "-h,--help"]


def man_commands(subcommands: dict[str, Help]) -> str:
    lines = []
    for name, subcommand in subcommands.items():
        lines.append(f".SS {name}")
        lines += [f"{roff(line)}\n.br" for line in subcommand.prose]
        lines += roff_list(own_arguments(subcommand))
    return "\n".join(lines)


def man_options(groups: dict[str, list[Entry]]) -> str:
    return "\n".join(
        line for heading, group in groups.items() for line in [f".SS {heading}", *roff_list(group)]
    )


def completion_flags(subcommands: dict[str, Help]) -> str:
    """Each subcommand's flags; one that takes a value ends in `=`."""
    lines = []
    for name, subcommand in subcommands.items():
        flags = [
            flag + ("=" if " " in entry.term else "")
            for entry in subcommand.sections["Options"]
            for flag in re.findall(r"--?[\w-]+", entry.term.split()[0])
        ]
        lines.append(f"    [{name}]='{' '.join(flags)}'")
    return "\n".join(lines)


def main() -> None:
    command, man_template, man_page, completion_template, completion = sys.argv[1:]
    names = [entry.term for entry in parse_help(output_of(command, "-h")).sections["Subcommands"]]
    subcommands = {name: parse_help(output_of(command, name, "-h")) for name in names}
    groups = parse_options(output_of(command, "options"))
    options = {re.split(r"\W", each.term)[0]: each for group in groups.values() for each in group}
    levels = re.findall(r"Takes (.*?)\.", options["level"].description)[0]
    values = {
        "VERSION": output_of(command, "--version").strip(),
        "MAN_COMMANDS": man_commands(subcommands),
        "MAN_OPTIONS": man_options(groups),
        "FLAGS": completion_flags(subcommands),
        "LEVELS": re.sub(r",| or", "", levels),
        "OPTIONS": " ".join(options),
    }
    for template, output in ((man_template, man_page), (completion_template, completion)):
        text = re.sub(r"@([A-Z_]+)@", lambda match: values[match[1]], Path(template).read_text())
        Path(output).write_text(text)


if __name__ == "__main__":
    main()
