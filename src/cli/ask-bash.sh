# shellcheck shell=bash disable=SC2154
# fansh itself knows the clusters and tags. bash breaks words at : and @, and replaces only what follows the break.
_fansh_ask() {
  local word=${COMP_LINE:0:COMP_POINT} kept
  word=${word##*[[:space:]]}; word=${word:-$current}; kept=${word%"${word##*[:=]}"}
  [[ $COMP_WORDBREAKS != *@* || ${word#"$kept"} != *@* ]] || kept=${word%@*}
  mapfile -t COMPREPLY < <("${COMP_WORDS[0]}" completion --complete "$1" -- "$word" "${COMP_WORDS[@]}" 2>/dev/null)
  COMPREPLY=("${COMPREPLY[@]#"$kept"}")
  [[ ${COMPREPLY[0]-} != */ ]] || compopt -o nospace 2>/dev/null
}
