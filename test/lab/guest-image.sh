#!/bin/sh
# Builds into .lab/guest/ a Debian system for QEMU, with its kernel, systemd, sshd, PAM and sudo, and no Node.
# It takes root on Debian 12. Nothing is installed on this machine.
set -eu

place=$PWD/.lab/guest
stamp=$(cksum <"$0")
[ "$(cat "$place/stamp" 2>/dev/null)" != "$stamp" ] || exit 0
mirror=$(apt-get update --print-uris | sed -En "s#^'(.*)/dists/bookworm/InRelease'.*#\1#p" | head -n 1)
rm -rf "$place"
mkdir -p "$place"
root=$place/root

# In a mount namespace of its own, a build that is killed leaves nothing mounted.
unshare --mount mmdebstrap --quiet --variant=apt --aptopt='Acquire::Check-Valid-Until "false"' \
  --include=systemd-sysv,udev,dbus,libpam-systemd,openssh-server,sudo,iproute2,iputils-ping,rsync,linux-image-cloud-amd64 \
  bookworm "$root" "deb $mirror bookworm main"

echo guest >"$root/etc/hostname"
echo '127.0.0.1 localhost guest' >"$root/etc/hosts"
: >"$root/etc/resolv.conf"
echo '/dev/vda / ext4 defaults 0 0' >"$root/etc/fstab"
for number in 2 3 4; do
  printf '[Match]\nMACAddress=02:00:00:00:00:0%s\n[Network]\nAddress=10.79.0.%s/24\n' $number $number \
    >"$root/etc/systemd/network/lab$number.network"
done
systemctl --quiet --root "$root" enable systemd-networkd
systemctl --quiet --root "$root" mask systemd-networkd-wait-online apt-daily.timer apt-daily-upgrade.timer

ssh-keygen -q -t ed25519 -N '' -C '' -f "$place/key"
chroot "$root" useradd --create-home --shell /bin/bash --groups sudo ops
echo 'ops:lab pass' | chroot "$root" chpasswd
for home in /root /home/ops; do
  mkdir -p "$root$home/.ssh"
  cp "$place/key.pub" "$root$home/.ssh/authorized_keys"
done

cp "$root/etc/ssh/ssh_host_ed25519_key.pub" "$place/host-key.pub"
cp "$root"/boot/vmlinuz-* "$place/kernel"
cp "$root"/boot/initrd.img-* "$place/initrd"
mke2fs -q -t ext4 -d "$root" "$place/disk" 1500M
rm -rf "$root"
echo "$stamp" >"$place/stamp"
