# shellcheck shell=bash
# Lays out a text and exports it, with some hundred loaded libraries.
# Runs: soffice.bin
prose 300 >text.txt
unshare --map-current-user --net soffice --headless --convert-to pdf text.txt >soffice.log 2>&1
pdftotext -layout text.pdf - | cksum
