#!/bin/bash
# Usage: package.sh FOLDER
# Packs one installation as a tarball and as a .deb, and prints their paths. It runs among its Bazel
# data files; scripts/package is the way in.
set -euo pipefail
umask 022

output=$(realpath -- "$1")
cd "$(dirname "$0")/.."
source packaging/version.sh

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
name=safealloc-$version
packaging/install.sh "$scratch/$name"
cd "$scratch"

tarball=$output/$name-linux-$(uname -m).tar.gz
tar --create --gzip --sort=name --owner=0 --group=0 --numeric-owner --file="$tarball" "$name"
echo "$tarball"

# The dpkg tools expect the layout of a source package.
tree=debian/safealloc
mkdir -p "$tree/DEBIAN"
mv "$name" "$tree/usr"
find "$tree" -path '*/share/man/*' -type f -exec gzip -9n {} +
touch debian/control
dependencies=$(dpkg-shlibdeps -O "$tree/usr/bin/safealloc" "$tree/usr/lib/libsafealloc.so.1")
architecture=$(dpkg --print-architecture)

cat >"$tree/DEBIAN/control" <<END
Package: safealloc
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-The safealloc project} <${DEBEMAIL:-root@localhost}>
Installed-Size: $(du -sk "$tree/usr" | cut -f1)
Depends: ${dependencies#shlibs:Depends=}
Section: devel
Priority: optional
Description: memory allocator with heap checks in its fast path
 A program's malloc in production, and its heap debugger when one variable is
 set. Holds the libraries, their headers and the safealloc command.
END
echo "libsafealloc 1 safealloc (>= $version)" >"$tree/DEBIAN/shlibs"
echo "activate-noawait ldconfig" >"$tree/DEBIAN/triggers"
(cd "$tree" && find usr -type f -exec md5sum {} + | sort -k2 >DEBIAN/md5sums)

deb=$output/safealloc_${version}_$architecture.deb
dpkg-deb --root-owner-group -Zgzip --build "$tree" "$deb" >/dev/null
echo "$deb"
