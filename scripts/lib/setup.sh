# shellcheck shell=bash
# Set-up shared by the scripts. Source it from the top of the tree.

# shellcheck source=scripts/lib/packages.sh
source scripts/lib/packages.sh

# Debian leaves the administrator's tools off an ordinary user's path.
export PATH="$PATH:/usr/sbin:/sbin"
export PYTHONDONTWRITEBYTECODE=1
build=$(realpath -m "${PORTICO_BUILD:-build}")
instrumented=$build-instrumented

programs=(porticoctl portico-{dataplane,wp,bench,otp,plan})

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
    # sudo passes no variable on.
    local name own=()
    for name in "${!PORTICO_@}"; do own+=("$name=${!name}"); done
    as_root env PATH="$PATH" "${own[@]}" PORTICO_BUILD="$build" PYTHONDONTWRITEBYTECODE=1 \
        ASAN_OPTIONS="${ASAN_OPTIONS-}" TSAN_OPTIONS="${TSAN_OPTIONS-}" \
        UBSAN_OPTIONS=halt_on_error=1:print_stacktrace=1 \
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
    command -v apt-get >/dev/null || die "this needs Debian 12 or 13; the packages are in scripts/lib/packages.sh"
    local package missing=()
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    announce "Installing ${missing[*]}"
    as_root scripts/lib/install-packages "${missing[@]}"
}

# Many machines have Node.js from its own packages, which conflict with Debian's.
install_npm() {
    command -v npm >/dev/null || install_packages nodejs npm
}

# configure FOLDER [OPTION]... A folder that is already configured keeps its options.
configure() {
    # Another compiler's new warnings must not stop a user's build.
    local strict=()
    [[ -z ${PORTICO_WERROR-} ]] || strict=(-Dwerror=true)
    if [[ -f $1/build.ninja ]]; then
        ((${#strict[@]} == 0)) || meson configure "$1" "${strict[@]}" >/dev/null
        return
    fi
    # A unity build parses the system's headers once for each library, and is several times faster.
    meson setup -Dunity=on -Dunity_size=1000 -Dmerge_tests=true "${strict[@]}" "${@:2}" "$1" >/dev/null ||
        die "cannot configure the build: see $1/meson-logs/meson-log.txt"
}

# compile FOLDER [TARGET]...
compile() {
    ninja -C "$1" -j "${PORTICO_JOBS:-$(nproc)}" "${@:2}"
}

# configure_sanitized FOLDER FLAGS [OPTION]...
# Clang instruments this code three times as fast as GCC. Its check of function pointers breaks on coroutines.
configure_sanitized() {
    CXX=clang++ configure "$1" -Db_sanitize=address,undefined -Db_lundef=false \
        -Dcpp_args="-g1 -fno-sanitize=function $2" "${@:3}"
}

# build_instrumented [TARGET]... With sanitizers and libFuzzer's coverage, and optimised enough to run for long.
build_instrumented() {
    configure_sanitized "$instrumented" -fsanitize=fuzzer-no-link -Doptimization=1 -Dfuzzer=true &&
        compile "$instrumented" "$@"
}

build_programs() {
    announce "Building in $build"
    configure "$build"
    compile "$build" "${programs[@]}"
}
