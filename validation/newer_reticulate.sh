#!/usr/bin/env bash
# Builds reticulate 1.41 into a library of its own, from Debian 13's source package.
# Usage: newer_reticulate.sh LIBRARY
set -euo pipefail
mkdir -p "$1"
library=$(cd "$1" && pwd)
[ -d "$library/reticulate" ] && exit 0
if ! command -v apt-get >/dev/null; then
  echo "Without apt, install reticulate 1.41 or later into $library yourself." >&2
  exit 1
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/lists/partial" "$work/none"
chmod -R a+rwX "$work"
cd "$work"
keys=/usr/share/keyrings/debian-archive-keyring.gpg
echo "deb-src [signed-by=$keys] http://deb.debian.org/debian trixie main" > sources.list
# apt's state is kept apart, so that the machine's own sources stay as they are.
apt=(apt-get -qq -o Dir::Etc::SourceList="$work/sources.list" -o Dir::Etc::SourceParts="$work/none"
  -o Dir::State::Lists="$work/lists" -o Dir::Cache="$work")
"${apt[@]}" update
# Only the authors' own tarball is needed, not Debian's packaging.
read -r uri file _ sum < <("${apt[@]}" source --print-uris r-cran-reticulate | grep '[.]orig[.]')
/usr/lib/apt/apt-helper -qq download-file "${uri//\'/}" "$file" "$sum"
MAKEFLAGS=-j2 R CMD INSTALL --no-docs -l "$library" "$file"
