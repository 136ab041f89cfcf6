# shellcheck shell=bash
# Chromium brings its own malloc, and its children sandbox themselves with namespaces and seccomp.
# It runs in a network namespace that has no interface.
make_page
mkdir -m 777 home
HOME=$PWD/home unprivileged unshare --map-current-user --net \
  chromium --headless --disable-gpu --disable-quic --no-first-run --disable-sync \
  --disable-background-networking --disable-component-update \
  --host-resolver-rules='MAP * ~NOTFOUND' --user-data-dir=home/profile \
  --dump-dom "file://$PWD/page.html" 2>chromium.log | grep -E '<output>[0-9]'
