# shellcheck shell=bash
# Worker threads, in a server that drops root by itself.
start_server memcached --user=nobody --unix-socket="$PWD/socket" --threads=3
await test -S socket
python3 - <<'EOF'
import socket, zlib

for client in range(30):
    with socket.socket(socket.AF_UNIX) as server:
        server.connect("socket")
        for key in range(500):
            value = b"%d" % client * (key * 7 + 1)
            server.sendall(b"append %d 0 0 1 noreply\r\n+\r\n" % key)
            server.sendall(b"add %d 0 0 %d noreply\r\n%s\r\n" % (key, len(value), value))
        server.sendall(b"get %s\r\nquit\r\n" % b" ".join(b"%d" % key for key in range(500)))
        print(zlib.crc32(server.makefile("rb").read()))
EOF
stop_server
