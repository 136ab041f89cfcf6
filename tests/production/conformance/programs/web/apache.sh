# shellcheck shell=bash
# Threaded children that drop root, with loaded modules.
make_site
{
  for module in mpm_event authz_core filter deflate substitute; do
    echo "LoadModule ${module}_module /usr/lib/apache2/modules/mod_$module.so"
  done
  cat <<EOF
ServerName localhost
Listen 127.0.0.1:$PORT
User nobody
Group nogroup
PidFile apache.pid
ErrorLog error.log
DocumentRoot site
StartServers 1
SetOutputFilter SUBSTITUTE;DEFLATE
Substitute s/ka(lo|mi)/KA/
EOF
} >apache.conf
start_server /usr/sbin/apache2 -d "$PWD" -f apache.conf -DFOREGROUND
await grep 'resuming normal operations' error.log
fetch_site "http://127.0.0.1:$PORT"
stop_server
