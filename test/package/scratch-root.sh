#!/bin/sh
# scratch-root.sh TOP SHARED HIDDEN...: lays an overlay of this machine on TOP/root, and holds it until its input ends.
# What is written there goes to TOP/upper. Run it in a mount namespace of its own.
set -eu

top=$1 shared=$2
shift 2
mount -t tmpfs -o mode=755 lab "$top"
cd "$top"
mkdir -p root upper/root upper/etc work/root work/etc
mount -t overlay -o lowerdir=/,upperdir=upper/root,workdir=work/root lab root
mount -t overlay -o lowerdir=/etc,upperdir=upper/etc,workdir=work/etc lab root/etc
mount --rbind /dev root/dev
mount --bind /proc root/proc
mount --bind "$shared" "root$shared"
mount -t tmpfs -o mode=755 lab root/run
mkdir -p root/run/home/root
for hidden; do rm -f "root$hidden"; done
# Indexing the man pages would be most of what an install costs.
rm -f root/var/lib/man-db/auto-update
echo ready
exec cat
