# shellcheck shell=sh
# Only sshd knows where its SFTP server is, so the usual places are tried.
for d in /usr/lib/openssh /usr/libexec/openssh /usr/lib/ssh /usr/libexec/ssh /usr/libexec /usr/lib /usr/local/libexec; do
  [ ! -x $d/sftp-server ] || exec $d/sftp-server
done
exit 127
