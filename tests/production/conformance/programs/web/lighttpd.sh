# shellcheck shell=bash
# Loaded modules rewrite and log each request.
make_site
cat >lighttpd.conf <<EOF
server.modules = ("mod_rewrite", "mod_accesslog")
server.bind = "$PWD/socket"
server.document-root = "$PWD/site"
accesslog.filename = "$PWD/access.log"
url.rewrite-once = ("^/old/page([0-9]+)" => "/page\$1.txt")
EOF
start_server /usr/sbin/lighttpd -D -f lighttpd.conf
fetch_site http://localhost/old --unix-socket socket
stop_server INT
wc -l <access.log
