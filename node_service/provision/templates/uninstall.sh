#!/bin/sh
# Stops and removes the service that install.sh set up:  sudo sh uninstall.sh
# It keeps the fleet file, the data, the results, and whatever was made or edited on the device.
set -euf

user='zoomq-{{role}}'
home='/opt/zoomq/{{fleet}}/{{label}}'
state='/var/lib/zoomq/{{fleet}}/{{label}}'
settings='/etc/zoomq/{{fleet}}/{{label}}.env'
unit='{{unit}}'

fail() {
    echo "error: $*" >&2
    exit 2
}

remove_unit() {
    [ ! -d /run/systemd/system ] || [ ! -e "/etc/systemd/system/$unit" ] || systemctl stop "$unit"
    rm -f "/etc/systemd/system/multi-user.target.wants/$unit" "/etc/systemd/system/$unit"
    if [ -d /run/systemd/system ]; then
        systemctl reset-failed "$unit" 2>/dev/null || true
        systemctl daemon-reload
    fi
}

# Only what is still as the bundle had it, since the device may hold the only copy of anything else.
remove_files() {
    cd "$home"
    rm -rf venv changed draft
    touch checksums
    find . -type f ! -path './fleet/*' | while IFS= read -r file; do
        if grep -qxF "$(sha256sum "$file")" checksums; then rm "$file"; fi
    done
    # By the checksums, a later install.sh knows which of the kept files were edited here.
    [ -d fleet ] || rm checksums
    cd /
    find "$home" -depth -type d -empty -delete
    rmdir "$(dirname "$home")" /opt/zoomq 2>/dev/null || true
}

[ $# = 0 ] || fail "this takes no arguments; run: sudo sh $0"
[ "$(id -u)" = 0 ] || fail "this needs root; run: sudo sh $0"

remove_unit
[ ! -d "$home" ] || remove_files

echo "$unit is removed. These are kept:"
[ ! -d "$home" ] || find "$home" -mindepth 1 \( -path "$home/fleet" -prune -o -type f ! -name checksums \) -printf '  %p\n'
[ ! -d "$state" ] || echo "  $state"
[ ! -e "$settings" ] || echo "  $settings"
echo "  the user $user and Debian's packages, which other services may need"
