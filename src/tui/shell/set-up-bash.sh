# shellcheck shell=bash disable=SC2154
# Turns off whatever a fancy prompt has hooked in, and adds the mark `start`.
set +H
trap - DEBUG
unset PROMPT_COMMAND
PROMPT_COMMAND=_fansh_prompts
PS0="$_fansh start ;"
