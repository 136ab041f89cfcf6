"""Input files for the real programs. They are the same on every machine."""

import json

_SHUFFLING_PRIME = 7919


def json_records(count: int) -> str:
    return json.dumps(
        [
            {
                "id": i,
                "name": f"user-{i * _SHUFFLING_PRIME % count}",
                "city": f"city-{i * _SHUFFLING_PRIME % 211}",
                "tags": [f"tag-{i * j % 97}" for j in range(i % 6)],
            }
            for i in range(count)
        ]
    )


def xml_catalogue(count: int) -> str:
    items = (
        f'<item id="i{i}" shelf="{i * _SHUFFLING_PRIME % 211}"><name>Item number {i}</name>'
        f'<note lang="en">{"word " * (i % 23)}</note>{"<part>spare</part>" * (i % 4)}</item>'
        for i in range(count)
    )
    return "<catalogue>\n" + "\n".join(items) + "\n</catalogue>\n"


def c_functions(count: int) -> str:
    return "".join(
        f"int f{i}(const int* v, int n) {{\n"
        f"  int sum = {i};\n"
        f"  for (int k = 0; k < n; ++k) sum += v[k] > {i} ? v[k] * {i % 13 + 2} : sum >> 1;\n"
        f"  return sum;\n"
        f"}}\n"
        for i in range(count)
    )


def cpp_templates(count: int) -> str:
    headers = "algorithm map regex string unordered_map vector".split()
    indexes = (
        f"struct Key{i} {{ int id; std::string name; }};\n"
        f"int Index{i}(std::vector<Key{i}> keys, const std::regex& wanted) {{\n"
        f"  std::stable_sort(keys.begin(), keys.end(),\n"
        f"                   [](auto& a, auto& b) {{ return a.id < b.id; }});\n"
        f"  std::map<std::string, std::unordered_map<int, Key{i}>> index;\n"
        f"  for (auto& key : keys)\n"
        f"    if (std::regex_search(key.name, wanted)) index[key.name][key.id] = key;\n"
        f"  return index.size();\n"
        f"}}\n"
        for i in range(count)
    )
    return "".join(f"#include <{header}>\n" for header in headers) + "".join(indexes)


def log_lines(count: int) -> str:
    return "".join(
        f"host-{i % 211} {i * _SHUFFLING_PRIME % count} GET /items/{i * i % 9973}\n"
        for i in range(count)
    )


def git_history(commits: int) -> str:
    """A stream for git fast-import. Each commit changes a line in one of 40 files."""
    files = [log_lines(300 + 60 * i).splitlines(keepends=True) for i in range(40)]
    stream = []
    for commit in range(commits):
        number = commit * _SHUFFLING_PRIME % len(files)
        lines = files[number]
        lines[commit * _SHUFFLING_PRIME % len(lines)] = f"changed in commit {commit}\n"
        text = "".join(lines)
        stream.append(
            f"commit refs/heads/main\ncommitter benchmark <> {commit} +0000\ndata 0\n"
            f"M 644 inline file-{number}\ndata {len(text)}\n{text}\n"
        )
    return "".join(stream)
