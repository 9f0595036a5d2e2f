# shellcheck shell=bash
# Sourced by the scripts beside it. `use_toolchain ARCH [--portable]` installs what building for ARCH needs, on
# Debian 12, and sets:
#   build   an array: the cargo command that builds for it
#   out     the folder that holds cargo's `debug` and `release` for it
#   runner  an array: what runs its programs on this machine
#
# Libraries of other architectures are unpacked under target/cross, never installed: a multiarch install would
# upgrade the system's own. Rust's standard library comes from rustup where that can add the target, and else from
# Debian, with Debian's rustc. CROSS_RUST=debian or CROSS_RUST=rustup settles the choice.
#
# A portable program is linked by Zig against the glibc of Debian 11, and so runs there and on every later Debian.

target_dir=$(realpath -m "${CARGO_TARGET_DIR:-target}")
cross_dir=$target_dir/cross
host=$(dpkg --print-architecture)
oldest_glibc=2.31

die() {
    echo "$(basename "$0"): $*" >&2
    exit 2
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

need() {
    local missing=() package
    for package; do
        [ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
    done
    [ ${#missing[@]} = 0 ] && return
    echo "installing ${missing[*]}" >&2
    as_root apt-get -qq update
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get -qq -o DPkg::Lock::Timeout=300 install --no-install-recommends "${missing[@]}" >/dev/null
}

# apt with lists of its own, which know all three architectures.
private_apt() {
    local tool=$1 state=$cross_dir/apt
    shift
    mkdir -p "$state/lists/partial" "$state/cache/archives/partial"
    "$tool" -o Dir::State::Lists="$state/lists" -o Dir::Cache="$state/cache" -o APT::Sandbox::User="$(id -un)" \
        -o APT::Architectures=amd64,arm64,armhf "$@"
}

update_lists() {
    [ -n "${lists_updated:-}" ] || private_apt apt-get -qq update
    lists_updated=yes
}

# unpack FOLDER PACKAGE:ARCH...
unpack() {
    local folder=$1 downloads package
    shift
    downloads=$(mktemp -d)
    (cd "$downloads" && private_apt apt-get -qq download "$@")
    mkdir -p "$folder"
    for package in "$downloads"/*.deb; do dpkg -x "$package" "$folder"; done
    rm -r "$downloads"
}

# The packages that PACKAGE:ARCH depends on and whose names match a pattern.
dependencies() {
    private_apt apt-cache show --no-all-versions "$1" | sed -n 's/^Depends: //p' | tr ',' '\n' |
        awk -v pattern="$2" '$1 ~ pattern { print $1 }'
}

# rustup's rustc rejects Debian's standard library, so the two come together.
debian_rustc() {
    local arch=$1 root=$cross_dir/rust std llvm
    if [ ! -e "$root/.$arch" ]; then
        update_lists
        std=$(dependencies "libstd-rust-web-dev:$host" '^libstd-rust')
        llvm=$(dependencies "$std:$host" '^libllvm')
        unpack "$root" "rustc-web:$host" "$std:$host" "$llvm:$host" "libstd-rust-web-dev:$host" \
            "libstd-rust-web-dev:$arch"
        # shellcheck disable=SC2046
        need $(dependencies "$llvm:$host" '^lib|^zlib')
        cat >"$root/rustc" <<EOF
#!/bin/sh
LD_LIBRARY_PATH="$root/usr/lib/$(gcc -dumpmachine):$root/usr/lib" exec "$root/usr/bin/rustc" --sysroot "$root/usr" "\$@"
EOF
        chmod +x "$root/rustc"
        touch "$root/.$arch"
    fi
    build+=("RUSTC=$root/rustc")
}

install_zig() {
    local venv=$cross_dir/zig pins=(cargo-zigbuild==0.24.1 ziglang==0.15.2)
    [ "$(cat "$venv/.installed" 2>/dev/null)" != "${pins[*]}" ] || return 0
    need python3 python3-venv
    python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet --disable-pip-version-check "${pins[@]}"
    echo "${pins[*]}" >"$venv/.installed"
}

# shellcheck disable=SC2034
use_toolchain() {
    local arch=$1 portable=${2:-} target gnu qemu
    case $arch in
    amd64) target=x86_64-unknown-linux-gnu gnu=x86_64-linux-gnu qemu=x86_64 ;;
    arm64) target=aarch64-unknown-linux-gnu gnu=aarch64-linux-gnu qemu=aarch64 ;;
    armhf) target=armv7-unknown-linux-gnueabihf gnu=arm-linux-gnueabihf qemu=arm ;;
    *) die "unknown architecture $arch: give arm64, armhf or amd64" ;;
    esac
    command -v cargo >/dev/null || die "cargo is missing: install Rust with rustup"
    if [ "$arch" = "$host" ]; then
        need gcc g++ pkg-config libz3-dev
        build=(cargo build --locked) out=$target_dir runner=(env)
        [ -n "$portable" ] || return 0
    fi

    # In a folder of its own, so that the linker finds no newer libc beside it.
    local z3=$cross_dir/z3-$arch/usr/lib/$gnu variable=${target//-/_}
    if [ ! -e "$z3/libz3.so" ]; then
        update_lists
        unpack "$cross_dir/z3-$arch" "libz3-4:$arch" "libz3-dev:$arch"
    fi
    build=(env Z3_SYS_Z3_VERSION=4.8.12 Z3_NO_PKG_CONFIG=1 "Z3_LIBRARY_PATH_OVERRIDE=$z3")
    if [ "$arch" != "$host" ]; then
        need gcc "gcc-${gnu/_/-}" "libc6-dev-$arch-cross" "libstdc++-12-dev-$arch-cross" qemu-user
        case ${CROSS_RUST:-} in
        debian) debian_rustc "$arch" ;;
        rustup) rustup target add "$target" ;;
        *) timeout 300 rustup target add "$target" 2>/dev/null || debian_rustc "$arch" ;;
        esac
        runner=("qemu-$qemu" -L "/usr/$gnu" -E "LD_LIBRARY_PATH=/usr/$gnu/lib:$z3")
    fi
    if [ -n "$portable" ]; then
        install_zig
        # libz3 brings its own C++ library.
        build+=(CXXSTDLIB= "PATH=$cross_dir/zig/bin:$PATH" cargo-zigbuild build --target "$target.$oldest_glibc")
    else
        build+=("CC_$variable=$gnu-gcc" "CARGO_TARGET_${variable^^}_LINKER=$gnu-gcc" cargo build --target "$target")
    fi
    build+=(--locked --target-dir "$cross_dir/build")
    out=$cross_dir/build/$target
}
