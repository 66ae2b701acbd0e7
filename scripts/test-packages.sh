#!/bin/sh
# Installs the Debian packages that the tests and benchmarks run. Where some cannot be had it says so and goes on:
# the tests skip what needs them. Arguments name further packages.
# shellcheck disable=SC2086
set -eu

packages='openssh-client openssh-server openssh-sftp-server dropbear-bin rsync sudo openssl
  pssh pdsh genders clustershell fping iputils-ping bind9-host dnsmasq-base nftables
  zsh tcsh fish tmux man-db iproute2 util-linux procps strace time acl make git shellcheck
  krb5-kdc krb5-admin-server krb5-user netcat-openbsd ansible-core
  sqlite3 curl lftp python3-paramiko ssh-audit slurmctld slurmd slurm-client munge slurmdbd mariadb-server-core
  python3-asyncssh putty-tools rclone sshfs restic libjsch-java default-jdk-headless lintian rpm'

if ! command -v dpkg-query >/dev/null; then
  echo "This is not Debian. The tests need the equivalents of:" $packages >&2
  exit 0
fi

missing=
for package in $packages "$@"; do
  [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if [ "$(id -u)" != 0 ]; then
  echo "Some tests will be skipped for want of packages. Install them with:" >&2
  echo "  sudo sh scripts/test-packages.sh    (that is:$missing)" >&2
  exit 0
fi

# Debian starts a daemon as it installs it, unless this policy says no.
policy=/usr/sbin/policy-rc.d
if [ -e $policy ]; then
  mv $policy $policy.fansh
  trap 'mv $policy.fansh $policy' EXIT
else
  trap 'rm -f $policy' EXIT
fi
trap 'exit 1' INT TERM HUP
printf '#!/bin/sh\nexit 101\n' >$policy
chmod 755 $policy

export DEBIAN_FRONTEND=noninteractive
apt_install() { apt-get install -qq --yes --no-install-recommends -o Dpkg::Options::=--force-confold "$@"; }
apt-get update -qq || true
apt_install $missing || for package in $missing; do
  apt_install $package || echo "$package could not be installed, so the tests that need it will be skipped." >&2
done

# Nor may a server that only the tests wanted start at the next boot.
for package in $missing; do
  case $package in
  openssh-server) service=ssh ;;
  krb5-kdc | krb5-admin-server | slurmctld | slurmd | slurmdbd | munge) service=$package ;;
  *) continue ;;
  esac
  update-rc.d $service disable 2>/dev/null || true
  for unit in service socket; do systemctl disable $service.$unit 2>/dev/null || true; done
done
