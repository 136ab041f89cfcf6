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
