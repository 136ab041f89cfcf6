# shellcheck shell=bash
# Reads a rendered page with a neural network.
prose 8 | groff -Tps | gs -q -sDEVICE=pnggray -r150 -o page.png -
OMP_THREAD_LIMIT=1 tesseract page.png - 2>tesseract.log
