# shellcheck shell=bash
# Guile's compiler, big numbers and threads, beside the Boehm collector.
cat >work.scm <<'EOF'
(use-modules (ice-9 threads) (ice-9 regex) (system base compile))
(define factorial (compile '(lambda (n) (apply * (iota n 1))) #:optimization-level 1))
(define (sevens n) (length (list-matches "7+" (number->string (factorial n)))))
(display (n-par-map 3 sevens (iota 30 800 50)))
(newline)
EOF
guile-3.0 --no-auto-compile work.scm
