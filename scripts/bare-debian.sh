# shellcheck shell=bash disable=SC2034 # the scripts read the variables
# Scripts source this to run commands in a new Debian system. That needs root, but no Docker.
# BUILDAH_FLAGS go to every build and run, for example to mount certificates or a compiler cache.

scripts/install-packages image
work=$(mktemp -d -p /var/tmp)
trap 'rm -rf "$work"' EXIT
export BUILDAH_ISOLATION=chroot
buildah=(buildah --root "$work/storage" --runroot "$work/run" --storage-driver vfs)
read -ra flags <<<"${BUILDAH_FLAGS:-}"

# Sets $container to the least system of a Debian release.
# Usage: bare_debian CODE_NAME [OPTION OF DEBOOTSTRAP...]
bare_debian() {
  debootstrap --variant=minbase "${@:2}" "$1" "$work/root" >"$work/debootstrap.log"
  rm "$work"/root/var/cache/apt/archives/*.deb
  container=$("${buildah[@]}" from scratch)
  "${buildah[@]}" add --quiet "$container" "$work/root" /
  "${buildah[@]}" config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
}
