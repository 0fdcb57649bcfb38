#!/bin/sh
# package.sh VERSION ARCH packs the binaries in dist/ARCH as a .deb and a tarball.
set -eu
umask 022
here=$(dirname "$0") version=$1 arch=$2 tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT

name=stampd-$version-linux-$arch
"$here/install.sh" "dist/$arch" /usr/local "$tmp/tar"
mv "$tmp/tar/usr/local" "$tmp/$name"
tar -C "$tmp" --owner=0 --group=0 -czf "dist/$name.tar.gz" "$name"

"$here/install.sh" "dist/$arch" /usr "$tmp/deb"
install -d "$tmp/deb/DEBIAN"
install -m 755 "$here/postinst" "$here/prerm" "$tmp/deb/DEBIAN"
cat >"$tmp/deb/DEBIAN/control" <<END
Package: stampd
Version: $version
Architecture: $arch
Maintainer: The stampd project
Section: net
Priority: optional
Installed-Size: $(du -sk "$tmp/deb/usr" | cut -f1)
Description: STAMP sender and reflector, managed over gNMI and NETCONF
 Measures delay, delay variation and loss as RFC 8762, 8972 and 9503 describe.
END
dpkg-deb --root-owner-group -Zgzip --build "$tmp/deb" "dist/stampd_${version}_$arch.deb"
