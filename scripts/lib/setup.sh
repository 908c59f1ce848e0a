# shellcheck shell=bash
# Set-up shared by the scripts. Source it from the top of the tree.

# shellcheck source=scripts/lib/packages.sh
source scripts/lib/packages.sh

# Debian leaves the administrator's tools off an ordinary user's path.
export PATH="$PATH:/usr/sbin:/sbin"
export PYTHONDONTWRITEBYTECODE=1
build=$(realpath -m "${PORTICO_BUILD:-build}")

announce() {
    printf '\n== %s\n' "$*"
}

die() {
    printf '%s: %s\n' "$0" "$*" >&2
    exit 1
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo -- "$@"
    else
        die "this needs root, and sudo is not installed: $*"
    fi
}

# Runs a command as root in new network and mount namespaces, which have only a loopback interface.
isolated() {
    as_root env PATH="$PATH" PORTICO_BUILD="$build" PYTHONDONTWRITEBYTECODE=1 \
        unshare --net --mount -- sh -c 'ip link set lo up && exec "$@"' sh "$@"
}

# Returns what root wrote in these folders to the user.
reclaim() {
    ((EUID == 0)) || as_root chown -R "$(id -u):$(id -g)" "$@"
}

is_installed() {
    dpkg-query -W -f '${db:Status-Status}\n' "$1" 2>/dev/null | grep -x installed >/dev/null
}

install_packages() {
    command -v apt-get >/dev/null || die "this needs Debian 12; the packages are in scripts/lib/packages.sh"
    local package missing=()
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    announce "Installing ${missing[*]}"
    as_root scripts/lib/install-packages "${missing[@]}"
}

# configure FOLDER [OPTION]... A folder that is already configured keeps its options.
configure() {
    [[ -f $1/build.ninja ]] && return
    # A unity build parses the system's headers once for each library, and is several times faster.
    meson setup -Dunity=on -Dunity_size=1000 -Dmerge_tests=true "${@:2}" "$1" >/dev/null ||
        die "cannot configure the build: see $1/meson-logs/meson-log.txt"
}

# compile FOLDER [TARGET]...
compile() {
    ninja -C "$1" -j "${PORTICO_JOBS:-$(nproc)}" "${@:2}"
}

build_programs() {
    announce "Building in $build"
    configure "$build"
    compile "$build" porticoctl portico-{dataplane,wp,bench,otp,plan}
}
