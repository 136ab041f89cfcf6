# shellcheck shell=bash
# Layouts and renderers are plugins, which load Pango and Cairo.
# dot is a link to this executable.
# Runs: libgvc6
prose 160 | awk 'BEGIN { print "digraph {" } END { print "}" }
  { print substr($1, 1, 3) " -> " substr($NF, 1, 2) }' >graph.dot
dot -Tsvg graph.dot | cksum
dot -Kneato -Gstart=1 -Tpng graph.dot | cksum
