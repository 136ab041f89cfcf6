# shellcheck shell=bash
# Each image format is a loaded module.
# Runs: convert
convert -size 300x200 -seed 1 plasma: -blur 0x2 -swirl 60 first.png
convert first.png -resize 150% -rotate 10 -quality 80 second.jpg
convert second.jpg -colors 32 third.gif
identify -format '%m %wx%h %#\n' first.png second.jpg third.gif
