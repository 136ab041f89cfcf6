# shellcheck shell=bash
# Filters, encodes and decodes video and sound in several threads.
ffmpeg -v error -f lavfi -i testsrc2=size=320x240:duration=4 -f lavfi -i sine=duration=4 \
  -vf hflip,scale=240:180 -c:v libx264 -preset veryfast -threads 3 -c:a libopus clip.mkv
ffmpeg -v error -threads 3 -i clip.mkv -f md5 -
