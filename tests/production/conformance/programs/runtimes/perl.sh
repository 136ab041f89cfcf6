# shellcheck shell=bash
# Interpreter threads, which clone the heap, and XS modules.
# Quick: yes
prose 10000 >text
perl - <<'EOF'
use strict;
use threads;
use Digest::SHA 'sha1_hex';
use Storable 'dclone';
open my $file, '<', 'text' or die;
my @lines = <$file>;
sub index_by {
    my ($length, %places) = @_;
    for my $number (0 .. $#lines) {
        push @{ $places{$1} }, $number while $lines[$number] =~ /\b(\w{$length})/g;
    }
    my ($copy, $text) = dclone(\%places);
    $text .= "$_ @{ $copy->{$_} }\n" for sort keys %$copy;
    return sha1_hex($text);
}
print $_->join, "\n" for map { threads->create(\&index_by, $_) } 3 .. 5;
EOF
