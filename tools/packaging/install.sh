#!/bin/sh
# install.sh BINARIES PREFIX [DESTDIR] lays out the built binaries and all that goes with them.
set -eu
umask 022
here=$(dirname "$0") binaries=$1 prefix=$2 to=${3:-}$2
mkdir -p "$to/bin" "$to/lib/systemd/system" "$to/lib/sysusers.d" "$to/share/stampd/yang" "$to/share/doc/stampd/docs"
install -m 755 "$binaries/stampd" "$binaries/stampctl" "$to/bin"
sed "s|@BINDIR@|$prefix/bin|" "$here/stampd.service" >"$to/lib/systemd/system/stampd.service"
install -m 644 "$here/stampd.sysusers" "$to/lib/sysusers.d/stampd.conf"
install -m 644 "$here/alerts.yml" "$to/share/stampd"
install -m 644 "$here"/../../yang/*.yang "$to/share/stampd/yang"
install -m 644 "$here/../../README.md" "$to/share/doc/stampd"
install -m 644 "$here"/../../docs/*.md "$to/share/doc/stampd/docs"
# These come from the native binary, since the one installed may be for another machine.
for place in bash:bash-completion/completions/stampctl zsh:zsh/vendor-completions/_stampctl fish:fish/vendor_completions.d/stampctl.fish; do
	mkdir -p "$(dirname "$to/share/${place#*:}")"
	"$here/../../bin/stampctl" completion "${place%%:*}" >"$to/share/${place#*:}"
done
