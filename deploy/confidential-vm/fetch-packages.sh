#!/bin/bash
# Downloads the Debian packages that the image is made of into FOLDER/packages, and lists them in FOLDER/packages.txt.
# build.sh runs it. With PIN, an earlier packages.txt, it takes exactly those files: from the folder `packages` beside
# PIN where they are there, and otherwise from the mirror. An empty MIRROR means this machine's.
set -euo pipefail
[ $# -eq 3 ] || { echo "usage: $0 MIRROR PIN FOLDER" >&2; exit 2; }
mirror=$1 pin=$2 out=$3

# Nothing is installed, so dependencies are not followed: these are all that the programs load.
system_suite=trixie
system_packages=(busybox ca-certificates libc6 libgcc-s1 libssl3t64 libstdc++6 libzstd1 zlib1g)
kernel_metapackage=linux-image-cloud-amd64

# Debian 13 has only OVMF's general build, which does not check the kernel's hash on SEV-SNP. Debian 14 has these.
firmware_suite=forky
firmware_packages=(ovmf-amdsev ovmf-inteltdx)

keyring=/usr/share/keyrings/debian-archive-keyring.gpg
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

fail() { echo "$1" >&2; exit 1; }

hash_of() { sha256sum < "$1" | cut -d ' ' -f 1; }

# Sets up an apt with its own sources and lists. It keeps the machine's other settings, such as a proxy.
open_mirror() {
    # shellcheck disable=SC2016
    [ -n "$mirror" ] || mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    [ -n "$mirror" ] || fail "This machine knows no Debian mirror. Run apt-get update, or give a mirror's URL."
    [[ ${mirror%/}/ =~ ^(.*)/debian(/.*)$ ]] || fail "The mirror's URL must have a folder /debian: $mirror"
    local security=${BASH_REMATCH[1]}/debian-security${BASH_REMATCH[2]}
    local source="deb [arch=amd64 signed-by=$keyring check-valid-until=no target=Packages]"
    mkdir -p "$scratch"/{lists/partial,cache,empty}
    touch "$scratch/status"
    printf '%s\n' "$source $mirror $system_suite main" "$source $security $system_suite-security main" \
        "$source $mirror $firmware_suite main" > "$scratch/sources.list"
    printf 'Package: *\nPin: release n=%s\nPin-Priority: 1\n' $firmware_suite > "$scratch/preferences"
    apt_options=(
        -o Dir::Etc::SourceList="$scratch/sources.list" -o Dir::Etc::SourceParts="$scratch/empty"
        -o Dir::Etc::Preferences="$scratch/preferences" -o Dir::Etc::PreferencesParts="$scratch/empty"
        -o Dir::State::Lists="$scratch/lists" -o Dir::State::status="$scratch/status" -o Dir::Cache="$scratch/cache"
        -o Dir::Cache::pkgcache=packages.bin -o APT::Architecture=amd64 -o APT::Sandbox::User="$(id -un)"
    )
    apt-get "${apt_options[@]}" -qq --error-on=any update
}

# Takes NAME or NAME=VERSION.
download() {
    local file
    mkdir "$scratch/downloads"
    (cd "$scratch/downloads" && apt-get "${apt_options[@]}" -qq download "$@") ||
        fail "The mirror lacks a package. Mirrors drop old versions, so a pinned build may need a snapshot's URL."
    for file in "$scratch"/downloads/*.deb; do
        mv "$file" "$out/packages/$(dpkg-deb --field "$file" Package).deb"
    done
}

fetch_newest() {
    local kernel
    open_mirror
    kernel=$(apt-cache "${apt_options[@]}" depends $kernel_metapackage | awk '/Depends: linux-image-/ { print $2 }')
    download "${system_packages[@]}" "$kernel" "${firmware_packages[@]}"
}

fetch_pinned() {
    local name version hash kept missing=() kept_folder
    kept_folder=$(dirname "$pin")/packages
    while read -r name version hash; do
        [[ "$name $version $hash" =~ ^[a-z0-9][a-z0-9.+-]*\ [^\ ]+\ [0-9a-f]{64}$ ]] ||
            fail "$pin: a line is not 'name version sha256'."
        kept=$kept_folder/$name.deb
        if [ -f "$kept" ]; then cp "$kept" "$out/packages/"; else missing+=("$name=$version"); fi
    done < "$pin"
    if [ ${#missing[@]} -gt 0 ]; then
        open_mirror
        download "${missing[@]}"
    fi
}

[ -z "$pin" ] || [ -s "$pin" ] || fail "$pin is missing or empty."
mkdir "$out/packages"
if [ -n "$pin" ]; then fetch_pinned; else fetch_newest; fi
for file in "$out"/packages/*.deb; do
    echo "$(basename "$file" .deb) $(dpkg-deb --field "$file" Version) $(hash_of "$file")"
done | LC_ALL=C sort > "$out/packages.txt"
[ -z "$pin" ] || diff "$pin" "$out/packages.txt" >&2 || fail "These packages are not the ones that $pin names."
