#!/bin/bash
# Usage: package.sh BUILT FOLDER
# Packs one build as a tarball, a .deb and an rpm, and prints their paths. scripts/package is the
# way in.
set -euo pipefail
umask 022

built=$(realpath -- "$1") output=$(realpath -- "$2")
cd "$(dirname "$0")/.."
source packaging/version.sh
installer=$PWD/packaging/install.sh

summary="Memory allocator with heap checks in its fast path"
description="A program's malloc in production, and its heap debugger when one variable is
set. Holds the libraries, their headers and the safealloc command. The
command has elfutils and other libraries linked in, under the terms in
/usr/share/doc/safealloc/copyright."
# The first stands for safealloc's own code.
licences=LicenseRef-unspecified$(awk -F'|' '!/^#/ { printf " AND %s", $3 }' packaging/third_party.txt)
maintainer="${DEBFULLNAME:-The safealloc project} <${DEBEMAIL:-root@localhost}>"
name=safealloc-$version

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
cd "$scratch"

# Lays out /usr in the root folder $1, with the libraries in $2.
install_system() {
  "$installer" "$built" "$1/usr" "$2"
  find "$1" -path '*/share/man/*' -type f -exec gzip -9n {} +
  # Under /usr the build id alone leads to the debug file.
  rm -r "$1/usr/$2/.debug"
}

make_tarball() {
  local tarball
  tarball=$output/$name-linux-$(uname -m).tar.gz
  "$installer" "$built" "$name"
  tar --create --gzip --sort=name --owner=0 --group=0 --numeric-owner --file="$tarball" "$name"
  echo "$tarball"
}

make_deb() {
  local architecture deb
  architecture=$(dpkg --print-architecture)
  deb=$output/safealloc_${version}_$architecture.deb
  install_system deb lib
  mkdir deb/DEBIAN
  cat >deb/DEBIAN/control <<END
Package: safealloc
Version: $version
Architecture: $architecture
Maintainer: $maintainer
Installed-Size: $(du -sk deb/usr | cut -f1)
Depends: libc6 (>= 2.28)
Section: devel
Priority: optional
Description: ${summary,}
 ${description//$'\n'/$'\n' }
END
  echo "libsafealloc 1 safealloc (>= $version)" >deb/DEBIAN/shlibs
  echo "activate-noawait ldconfig" >deb/DEBIAN/triggers
  (cd deb && find usr -type f -exec md5sum {} + | sort -k2 >DEBIAN/md5sums)
  dpkg-deb --root-owner-group -Zgzip --build deb "$deb" >/dev/null
  echo "$deb"
}

make_rpm() {
  install_system rpm lib64
  # rpm reads what a library needs and provides only if the file is executable.
  chmod +x rpm/usr/lib64/libsafealloc.so.1
  cat >safealloc.spec <<END
%define _rpmdir $scratch/built
%define _build_name_fmt safealloc.rpm
%define _build_id_links none
%define _binary_payload w6.gzdio
%define __os_install_post %{nil}
%global __provides_exclude_from ^/usr/lib/debug/
%global __requires_exclude_from ^/usr/(lib/debug|lib64/pkgconfig)/
Name: safealloc
Version: $version
Release: 1
Summary: $summary
License: $licences
Packager: ${maintainer//%/%%}

%description
$description

%post -p /sbin/ldconfig
%postun -p /sbin/ldconfig

%files
%defattr(-,root,root)
/usr/bin/safealloc
/usr/include/safealloc
/usr/lib/debug/.build-id/*
/usr/lib64/libsafealloc.*
/usr/lib64/safealloc
/usr/lib64/cmake/safealloc
/usr/lib64/pkgconfig/safealloc.pc
$(cd rpm && find usr/share -type f -printf '/%p\n')
END
  rpmbuild -bb --quiet --define "_topdir $scratch/top" --dbpath "$scratch/database" \
    --buildroot "$scratch/rpm" safealloc.spec >rpm.log 2>&1 || { cat rpm.log >&2 && false; }
  local rpm
  rpm=$output/$name-1.$(uname -m).rpm
  mv built/safealloc.rpm "$rpm"
  echo "$rpm"
}

make_tarball
make_deb
make_rpm
