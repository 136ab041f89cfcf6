# shellcheck shell=bash
# A heap of some hundred megabytes, in a few large blocks and then in many small ones.
# Runs: sort perl
seq 400000 | sort --parallel=3 --buffer-size=200M --reverse >numbers
perl -ne 'push @{ $rows{$_ % 1000} }, $_ x 40;
  END { fork ? wait : delete @rows{0 .. 499}; print scalar(map { @$_ } values %rows), "\n" }' numbers
