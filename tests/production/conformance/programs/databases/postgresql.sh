# shellcheck shell=bash
# Makes a cluster, then serves queries with parallel workers and loaded modules.
# Runs: postgres psql
PATH=$(echo /usr/lib/postgresql/*/bin | tr ' ' :):$PATH
unprivileged initdb --no-sync --no-locale --auth=trust --username=test data >initdb.log
start_server exec_unprivileged postgres -D data -k "$PWD" -c listen_addresses= -c fsync=off
await pg_isready --host="$PWD" --username=test
psql --host="$PWD" --username=test --quiet --set=ON_ERROR_STOP=1 postgres <<'EOF'
CREATE EXTENSION pg_trgm;
CREATE TABLE items AS SELECT n, md5(n::text) AS name FROM generate_series(1, 3000) n;
CREATE INDEX ON items USING gin (name gin_trgm_ops);
DO $$ BEGIN FOR i IN 1..20 LOOP DELETE FROM items WHERE n = i * i; END LOOP; END $$;
SET parallel_setup_cost = 0;
SET min_parallel_table_scan_size = 0;
SELECT n % 5, count(*), max(name) FROM items GROUP BY 1 ORDER BY 1;
SELECT jsonb_agg(n ORDER BY n) FROM items WHERE name LIKE '%abc%';
EOF
stop_server INT
