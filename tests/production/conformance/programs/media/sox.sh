# shellcheck shell=bash
# A chain of effects, and formats that are loaded modules.
sox -R --null --rate 44100 --channels 2 tone.flac synth 15 sine 200-900 pluck C3 gain -9
sox -R tone.flac tone.ogg gain -6 reverb tempo 1.2 rate 22050
sox -R tone.ogg --type raw - | cksum
