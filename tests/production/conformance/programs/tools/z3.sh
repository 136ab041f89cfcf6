# shellcheck shell=bash
# Places sixteen queens so that none attacks another.
{
  for row in {1..16}; do echo "(declare-const q$row Int) (assert (<= 1 q$row 16))"; done
  for slope in -1 0 1; do
    echo "(assert (distinct $(for row in {1..16}; do echo "(+ q$row (* $slope $row))"; done)))"
  done
  echo '(check-sat) (get-model)'
} | z3 -in
