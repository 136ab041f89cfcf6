# shellcheck shell=bash
# SBCL maps its heap at fixed addresses, and stops its threads with signals.
cat >work.lisp <<'EOF'
(defun work (seed)
  (let ((step (compile nil `(lambda (x) (mod (* x ,seed) 1000003)))))
    (loop for size from 1 to 60000
          for x = 7 then (funcall step x)
          sum (let ((cells (make-alien int size)))
                (setf (deref cells (1- size)) x)
                (when (= size 1500) (gc))
                (prog1 (deref cells (1- size)) (free-alien cells))))))
(print (mapcar #'sb-thread:join-thread
               (loop for seed in '(3 5 11)
                     collect (sb-thread:make-thread #'work :arguments (list seed)))))
EOF
sbcl --script work.lisp
