# shellcheck shell=bash
# Full-text search, JSON and window functions, with a write-ahead log.
# Quick: yes
prose 15000 >text
sqlite3 -bail test.db <<'EOF'
PRAGMA journal_mode = WAL;
CREATE VIRTUAL TABLE lines USING fts5(line);
.import text lines
DELETE FROM lines WHERE rowid % 5 = 0;
INSERT INTO lines(lines) VALUES ('optimize');
SELECT highlight(lines, 0, '[', ']') FROM lines('kalo* AND zen*') ORDER BY rank, rowid LIMIT 5;
SELECT length(json_group_array(json_object('line', line, 'place', place)))
  FROM (SELECT line, rank() OVER (ORDER BY line) AS place FROM lines);
PRAGMA integrity_check;
EOF
