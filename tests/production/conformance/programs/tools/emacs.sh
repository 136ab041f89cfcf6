# shellcheck shell=bash
# Emacs starts from a dumped heap, and takes its Lisp objects from malloc.
prose 5000 >text
cat >work.el <<'EOF'
(setq inhibit-message t)
(with-temp-buffer
  (insert-file-contents "text")
  (sort-lines nil (point-min) (point-max))
  (while (re-search-forward "\\<ka\\(\\w+\\)" nil t) (replace-match "\\1-ka"))
  (fill-region (point-min) (point-max))
  (garbage-collect)
  (princ (md5 (json-serialize (vconcat (split-string (buffer-string)))))))
EOF
emacs --quick --batch --load work.el
