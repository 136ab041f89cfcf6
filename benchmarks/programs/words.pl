# Splits lines into words and indexes them in nested hashes.
use strict;
use warnings;

my $total = 0;
for my $batch (1 .. 2) {
    my %index;
    for my $number (1 .. 7500) {
        my $line = join ' ', map { 'word' . ($number * $_ * $batch % 7001) } 1 .. 6;
        push @{ $index{$_} }, { line => $line, word => uc } for split / /, $line;
    }
    $total += length join ',', map { $_->{word} } @{ $index{$_} } for sort keys %index;
}
print "$total\n";
