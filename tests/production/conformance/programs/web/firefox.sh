# shellcheck shell=bash
# Firefox brings its own malloc, and its children sandbox themselves with namespaces and seccomp.
# It runs in a network namespace that has no interface.
make_page
mkdir -m 777 home home/profile
cat >home/profile/user.js <<'EOF'
user_pref("network.dns.disabled", true);
user_pref("network.captive-portal-service.enabled", false);
user_pref("network.connectivity-service.enabled", false);
EOF
HOME=$PWD/home unprivileged unshare --map-current-user --net \
  firefox-esr --headless --offline --no-remote --profile home/profile --window-size 400,300 \
  --screenshot "$PWD/page.png" "file://$PWD/page.html" >firefox.log 2>&1
cksum page.png
