# shellcheck shell=bash
# What every program's script may use. The script runs in an empty folder that any user may write.
# Its output must be the same in each run, so what varies goes to a file named *.log.
set -euo pipefail

# Prints so many lines of made-up words, the same each time.
prose() {
  awk -v lines="$1" 'BEGIN {
    split("ka lo mi ne su ta ri po ve du shan tor el qui bra zen", syllables)
    for (state = 1; lines-- > 0;) {
      line = ""
      for (i = 0; i < 8 + lines % 23; i++) {
        state = state * 16807 % 2147483647
        line = line (i && state % 5 < 2 ? " " : "") syllables[1 + int(state / 5) % 16]
      }
      print line
    }
  }'
}

# Prints a C program with so many functions.
c_program() {
  local i
  echo 'int printf(const char*, ...);'
  for ((i = 0; i < $1; i++)); do
    echo "unsigned f$i(unsigned x) {
      for (unsigned k = 0; k < x % 9 + $i; k++) x = x & $((i % 7 + 1)) ? x * 33 + k : x / 3 ^ $i;
      return x; }"
  done
  echo 'int main(int count, char** words) { unsigned x = count;'
  for ((i = 0; i < $1; i++)); do echo "x = f$i(x);"; done
  printf '%s\n' 'printf("%u\n", x); return 0; }'
}

# Runs a command as a user other than root, with the same environment.
unprivileged() { (exec_unprivileged "$@"); }

exec_unprivileged() {
  ((EUID != 0)) || set -- setpriv --reuid=nobody --regid=nogroup --clear-groups "$@"
  exec "$@"
}

start_server() {
  "$@" >>server.log 2>&1 &
  server=$!
}

# Repeats a command until it succeeds. Gives up if the server has ended.
await() {
  until "$@" >await.log 2>&1; do
    kill -0 "$server" || { cat ./*.log && return 1; }
    sleep 0.05
  done
}

# Asks the server to end, by default with SIGTERM. Fails unless it does so with status 0.
stop_server() {
  kill "-${1:-TERM}" "$server"
  wait "$server"
}

make_site() {
  mkdir site
  prose 8000 | split --lines=200 --numeric-suffixes --additional-suffix=.txt - site/page
}

# Fetches the pages of make_site many times over, several at once. The arguments are the site's
# address, then options for curl.
fetch_site() {
  local curl=(curl --silent --show-error --fail --noproxy '*' --compressed "${@:2}")
  await "${curl[@]}" "$1/page00.txt"
  "${curl[@]}" --no-progress-meter --parallel --parallel-max 8 --create-dirs \
    --output 'fetched/#1.#2' "$1/page[00-39].txt?round=[1-8]"
  cat fetched/* | cksum
}

# Writes a page that a script fills in.
make_page() {
  cat >page.html <<'EOF'
<!doctype html>
<table></table><canvas></canvas><output></output>
<script>
  const table = document.querySelector("table");
  for (let i = 0; i < 200; i++) table.insertRow().insertCell().append((i * 7919).toString(36));
  const canvas = document.querySelector("canvas");
  canvas.getContext("2d").fillText(table.innerText, 5, 50);
  document.querySelector("output").append(table.offsetHeight, " ", canvas.toDataURL().length);
</script>
EOF
}
