# shellcheck shell=bash
# Renders a PDF, and extracts its text.
# Runs: pdftoppm pdftocairo pdftotext
prose 900 | groff -Tps | gs -q -sDEVICE=pdfwrite -o text.pdf -
pdftoppm -r 60 text.pdf | cksum
pdftocairo -svg -l 1 text.pdf - | cksum
pdftotext -layout text.pdf - | cksum
