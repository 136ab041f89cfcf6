# shellcheck shell=bash
# Two more preloaded libraries, which wrap the calls for files and clocks and use dlsym to do so.
# Runs: faked tar
mkdir files
prose 10000 | split --lines=50 - files/
fakeroot faketime -f '2020-01-01 00:00:00' sh -ec '
  chown -R 12:34 files
  tar --create --sort=name --mtime=now --numeric-owner --xz files' | cksum
