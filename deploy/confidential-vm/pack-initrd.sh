#!/bin/bash
# Writes a folder to stdout as an initrd. It resets the files' times and modes, so that the bytes depend only on their
# names, their contents and which are executable.
set -euo pipefail
[ $# -eq 1 ] || { echo "usage: $0 FOLDER" >&2; exit 2; }
cd "$1"
chmod -R u=rwX,go=rX,a-st .
find . -exec touch --no-dereference --date=@0 {} +
find . -print0 | LC_ALL=C sort -z |
    cpio --null --quiet --create --format=newc --reproducible --owner=+0:+0 |
    zstd --quiet --single-thread -3
