# shellcheck shell=bash
# gVisor is another implementation of Linux's system calls, with a vDSO of its own.
# Runs: perl
prose 3000 >text
rootless=()
((EUID == 0)) || rootless=(--rootless)
# shellcheck disable=SC2016  # The dollar signs are for Perl.
runsc "${rootless[@]}" --root="$PWD/state" --network=none --ignore-cgroups 'do' \
  --force-overlay=false perl -e '
    open my $file, "<", "$ENV{HOME}/text" or die;
    $counts{$_}++ for map { split } <$file>;
    fork ? wait : print scalar(keys %counts), "\n"'
