#!/bin/sh
# Moves the original's files aside while this package is installed, and puts them back afterwards.
# This one text is the package's preinst, postinst, prerm and postrm.
set -e

script='@SCRIPT@'
package='@PACKAGE@'
original='@ORIGINAL@'
files='@FILES@'
# One command with its page and completions, below /usr. An unrelated package has the same name, so these are not
# files of ours: they are linked only if all are free, and that package can still be installed over them.
links='@LINKS@'

# man passes over a page whose name does not end in its section.
aside() {
  case $1 in
  *.1.gz) echo "${1%.1.gz}.distrib.1.gz" ;;
  */bin/*) echo "$1.distrib" ;;
  # Shells would load a second completion from the same directory.
  *) echo "${1%/*}/.${1##*/}.distrib" ;;
  esac
}

refuse_others_files() {
  [ -n "$files" ] || return 0
  # shellcheck disable=SC2086
  taken=$(LC_ALL=C dpkg-query --search $files 2>/dev/null |
    grep -Ev "^(diversion by |local diversion |(($package|$original)(:[a-z0-9]+)?(, |: ))+/)") || return 0
  echo "$package stands in for $original, and takes no file from another package: $taken" >&2
  exit 1
}

divert() {
  for file in $files; do
    dpkg-divert --quiet --package "$package" --rename --divert "$(aside "$file")" --add "$file"
  done
}

# Ends each of this package's diversions, whichever version made it, except those of the files in $1.
restore_all_but() {
  for file in $(LC_ALL=C dpkg-divert --list "$package" | cut -d ' ' -f 3); do
    case " $1 " in *" $file "*) continue ;; esac
    dpkg-divert --quiet --package "$package" --rename --remove "$file"
  done
}

is_ours() { [ "$(readlink "$DPKG_ROOT/usr/$1")" = "/usr/lib/$package/$1" ]; }

link_if_free() {
  for link in $links; do
    if [ -e "$DPKG_ROOT/usr/$link" ] || [ -h "$DPKG_ROOT/usr/$link" ] && ! is_ours "$link"; then
      echo "$package leaves /usr/$link to another program. Ours is /usr/lib/fansh/${links%% *}."
      return
    fi
  done
  for link in $links; do
    [ ! -d "$DPKG_ROOT/usr/${link%/*}" ] || ln -sf "/usr/lib/$package/$link" "$DPKG_ROOT/usr/$link"
  done
}

unlink_ours() {
  for link in $links; do
    ! is_ours "$link" || rm "$DPKG_ROOT/usr/$link"
  done
}

case $script:$1 in
preinst:install | preinst:upgrade) refuse_others_files && divert ;;
postinst:configure | postinst:abort-*) restore_all_but "$files" && link_if_free ;;
prerm:*) unlink_ours ;;
postrm:remove | postrm:abort-install | postrm:disappear) restore_all_but '' ;;
esac
