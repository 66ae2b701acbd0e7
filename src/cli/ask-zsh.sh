# shellcheck shell=bash disable=SC2296,SC2154,SC2086,SC2206,SC2128
# For zsh, which shellcheck can only read as bash. fansh itself knows the clusters and tags.
_fansh_ask() {
  local -a found=(${(f)"$(fansh completion --complete $1 -- "$PREFIX" $words 2>/dev/null)"})
  (( ${#found} )) || { _default; return; }
  compadd -Q -S '' -- ${(M)found:#*/}; compadd -Q -- ${found:#*/}
}
