# shellcheck shell=bash
# Threads proxy and compress the pages of a service in Lua.
#
# Connections to the origin are not kept. With idle ones left, HAProxy 2.6.12 sometimes crashes as
# it stops, on glibc too: free_proxy closes them, and _fd_delete_orphan reads a null pointer.
make_site
cat >pages.lua <<'EOF'
core.register_service("pages", "http", function(request)
  local file = io.open("site" .. request.path)
  request:set_status(200)
  request:add_header("content-type", "text/plain")
  request:start_response()
  request:send(file:read("a"):upper())
  file:close()
end)
EOF
cat >haproxy.conf <<EOF
global
  nbthread 2
  maxconn 100
  lua-load pages.lua
defaults
  mode http
  timeout connect 1m
  timeout client 1m
  timeout server 1m
listen origin
  bind unix@$PWD/origin
  http-request use-service lua.pages
listen proxy
  bind unix@$PWD/socket
  option http-server-close
  compression algo gzip
  server origin unix@$PWD/origin
EOF
start_server /usr/sbin/haproxy -db -f haproxy.conf
fetch_site http://localhost --unix-socket socket
stop_server USR1
