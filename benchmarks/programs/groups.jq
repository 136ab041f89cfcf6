# Reshapes, groups and re-encodes a list of records.
map({city, label: "\(.name)/\(.id)", tags: (.tags | map(. + "!"))})
| group_by(.city)
| map({city: .[0].city, tags: (map(.tags[]) | unique | length), size: (tojson | length)})
| [length, (map(.tags) | add), (map(.size) | add)]
