# shellcheck shell=bash
# Workers that drop root serve compressed pages over TLS and HTTP/2.
make_site
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost \
  -keyout key.pem -out certificate.pem 2>openssl.log
cat >nginx.conf <<EOF
daemon off;
pid nginx.pid;
worker_processes 2;
events {}
http {
  access_log off;
  $(printf '%s_temp_path temporary;' client_body proxy fastcgi uwsgi scgi)
  gzip on;
  gzip_types text/plain;
  server {
    listen unix:$PWD/socket ssl http2;
    ssl_certificate certificate.pem;
    ssl_certificate_key key.pem;
    root site;
    location ~ ^/page[0-9]+ { sub_filter_types text/plain; sub_filter_once off; sub_filter ka KA; }
  }
}
EOF
start_server /usr/sbin/nginx -p "$PWD" -c nginx.conf -e stderr
fetch_site https://localhost --unix-socket socket --cacert certificate.pem
stop_server QUIT
