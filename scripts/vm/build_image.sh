#!/bin/bash
# Builds a small Debian machine for QEMU in the folder $1: vmlinuz, initrd and root.img. Needs root.
# At boot it mounts its second disk on /proof, runs /proof/run, and powers off.
set -euo pipefail
out=$1
work=$(mktemp -d "$out.XXXXXX")
trap 'rm -rf --one-file-system "$work"' EXIT
chmod 755 "$work"
cd "$work"

# The same release and mirror as this machine's.
suite=$(. /etc/os-release && echo "$VERSION_CODENAME")
mirror=$(apt-get indextargets --format '$(REPO_URI)' "Origin: Debian" "Codename: $suite" | sed -n 1p)
mmdebstrap --quiet --variant=essential --include=systemd,udev,kmod,libv4l-0,v4l-utils \
  --dpkgopt=force-unsafe-io "$suite" root "deb $mirror $suite main" &
bootstrap=$!

# The kernel is unpacked, not installed: a handful of its modules is enough, and it saves minutes.
package=$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ { print $2; exit }')
version=${package#linux-image-}
apt-get -qq -o APT::Sandbox::User=root download "$package" busybox-static
for deb in *.deb; do dpkg-deb -x "$deb" unpacked; done
depmod -b unpacked "$version"
modules() { modprobe -a -d unpacked -S "$version" --show-depends "$@" | awk '!seen[$2]++ { print $2 }'; }

mkdir -p initrd/{dev,root} image
cp unpacked/bin/busybox initrd/
{
  echo '#!/busybox sh'
  for module in $(modules virtio_pci virtio_blk crc32c_generic ext4); do
    cp "$module" initrd/
    echo "/busybox insmod /${module##*/}"
  done
  echo '/busybox mount -t devtmpfs dev /dev && /busybox mount -t ext4 /dev/vda /root'
  echo 'exec /busybox switch_root /root /lib/systemd/systemd'
} >initrd/init
chmod +x initrd/init
(cd initrd && find . | ./busybox cpio -o -H newc 2>/dev/null) >image/initrd
cp "unpacked/boot/vmlinuz-$version" image/vmlinuz

wait $bootstrap
for module in $(modules vivid); do install -D -m 644 "$module" "root/usr/${module#*unpacked/}"; done
cp "unpacked/lib/modules/$version"/modules.{order,builtin*} "root/usr/lib/modules/$version/"
depmod -b root "$version"
mkdir root/proof
cat >root/etc/systemd/system/proof.service <<UNIT
[Unit]
Wants=basic.target
SuccessAction=poweroff-immediate
FailureAction=poweroff-immediate

[Service]
Type=exec
ExecStartPre=mount -o ro /dev/vdb /proof
ExecStart=sh /proof/run
StandardOutput=tty
TTYPath=/dev/ttyS1
UNIT
mke2fs -q -t ext4 -O ^has_journal -d root image/root.img 1G
mv -T image "$out"
