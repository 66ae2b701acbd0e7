#!/bin/bash
# Runs a command in namespaces of its own: a network with only loopback, a process table that ends with it,
# a copy of /etc with throwaway accounts and homes, and a TMPDIR in memory. The machine is left as it was.
# It takes root. Without that the command runs as it is, and the tests that need the sandbox say so.
set -eu

if [ -z "${FANSH_LAB_SANDBOX:-}" ]; then
  if [ "$(id -u)" != 0 ] || ! command -v openssl >/dev/null ||
    ! unshare --mount --net --pid --fork ip link set lo up 2>/dev/null; then
    echo 'sandbox: no namespaces here (it takes root on Linux, ip and openssl), so tests of accounts and networks are skipped' >&2
    exec "$@"
  fi
  FANSH_LAB_SANDBOX=entering exec unshare --mount --net --pid --fork --kill-child --mount-proc bash "$0" "$@"
fi
[ "$FANSH_LAB_SANDBOX" = entering ] || exec "$@"
export FANSH_LAB_SANDBOX=1

ip link set lo up
scratch=$(mktemp -d)
mount -t tmpfs -o mode=755 lab "$scratch"
mkdir -p "$scratch"/{sshd,home/root}
cp -a /etc "$scratch/etc"
mount --no-mtab --move "$scratch" /run
rmdir "$scratch"
mount --no-mtab --bind /run/etc /etc
# The release tests make disk images and packages, which may not fit in memory.
if [ -z "${TMPDIR:-}${FANSH_RELEASE_TESTS:-}" ]; then
  mkdir -m 1777 /run/tmp
  export TMPDIR=/run/tmp
fi

rm -rf /etc/{resolv.conf,hosts,genders,machines,netgroup,dsh,motd} /etc/ssh/ssh_known_hosts*
echo 'nameserver 127.0.0.1' >/etc/resolv.conf
printf '127.0.0.1 localhost %s\n::1 localhost\n' "$(uname -n)" >/etc/hosts
printf '%s: files\n' passwd group shadow netgroup services protocols >/etc/nsswitch.conf
echo 'hosts: files dns' >>/etc/nsswitch.conf
sed -i 's#^root:.*#root:x:0:0::/run/home/root:/bin/bash#' /etc/passwd
sed -i 's#^root:[^:]*#root:*#' /etc/shadow
for service in sshd sudo; do
  printf 'auth required pam_unix.so nodelay\naccount required pam_unix.so\nsession required pam_permit.so\n' >/etc/pam.d/$service
done

hash=$(openssl passwd -6 'lab pass')
uid=61000
for account in bash:bash dash:dash zsh:zsh tcsh:tcsh fish:fish sudoer:bash nopasswd:bash victim:dash plain:bash; do
  name=lab${account%:*} uid=$((uid + 1))
  echo "$name:x:$uid:$uid::/run/home/$name:/bin/${account#*:}" >>/etc/passwd
  echo "$name:x:$uid:" >>/etc/group
  echo "$name:$hash:20000:0:99999:7:::" >>/etc/shadow
  install -d -o $uid -g $uid "/run/home/$name"
done
cat >/etc/sudoers <<END
Defaults timestamp_timeout=0, !fqdn, !syslog
root, labsudoer ALL=(ALL) ALL
labnopasswd, labtcsh ALL=(ALL) NOPASSWD: ALL
labdash ALL=(ALL) NOPASSWD: /usr/bin/id
labzsh ALL=(ALL) /usr/bin/id
END

# Not exec: as process 1, this shell reaps the orphans.
"$@"
exit
