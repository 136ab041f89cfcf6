# shellcheck shell=bash
# A child process scans the plugins, then a pipeline of them runs in several threads.
# Runs: gst-launch gst-plugin-scanner
gst-launch-1.0 --quiet videotestsrc num-buffers=60 pattern=ball ! videoconvert ! queue ! \
  theoraenc ! oggmux ! filesink location=clip.ogg
gst-launch-1.0 --quiet filesrc location=clip.ogg ! decodebin ! queue ! videoscale ! \
  video/x-raw,width=160,height=120 ! fdsink | cksum
