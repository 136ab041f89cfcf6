# shellcheck shell=bash
# Varnish links jemalloc, compiles its configuration to a plugin, and serves it from a child.
cat >pages.vcl <<'EOF'
vcl 4.1;
import std;
backend default none;
sub vcl_recv { return (synth(200)); }
sub vcl_synth {
  set req.http.file = std.getenv("HOME") + "/site" + regsub(req.url, "\?.*", "");
  set resp.body = std.toupper(std.fileread(req.http.file));
  return (deliver);
}
EOF
make_site
start_server exec_unprivileged /usr/sbin/varnishd -F -j none -n "$PWD/state" -f "$PWD/pages.vcl" \
  -a "$PWD/socket" -T none -s malloc,10M -p thread_pool_min=10 -p vsl_space=1M
fetch_site http://localhost --unix-socket socket
stop_server
