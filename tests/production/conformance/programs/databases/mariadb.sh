# shellcheck shell=bash
# InnoDB's threads, in a server that drops root by itself.
# Runs: mariadbd
mkdir -m 777 data
start_server /usr/sbin/mariadbd --no-defaults --user=nobody --datadir="$PWD/data" \
  --socket="$PWD/socket" --skip-networking --skip-grant-tables --innodb-buffer-pool-size=16M \
  --innodb-log-file-size=4M --innodb-flush-method=nosync
client=(mariadb --no-defaults --socket="$PWD/socket")
await "${client[@]}" --execute='SELECT 1'
"${client[@]}" <<'EOF'
CREATE DATABASE shop;
USE shop;
CREATE TABLE items (id INT PRIMARY KEY, name VARCHAR(200), KEY (name)) ENGINE InnoDB;
INSERT INTO items SELECT seq, repeat(md5(seq), 1 + seq % 5) FROM seq_1_to_5000;
UPDATE items SET name = reverse(name) WHERE id % 3 = 0;
SELECT id % 5, count(*), md5(group_concat(name ORDER BY name)) FROM items GROUP BY 1;
EOF
stop_server
