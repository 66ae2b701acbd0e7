# shellcheck shell=bash disable=SC2154,SC2034
# For zsh, which shellcheck can only read as bash. Turns off line editing and whatever a fancy prompt has hooked
# in, and adds the mark `start`.
unsetopt zle prompt_cr prompt_sp bang_hist correct correct_all
setopt prompt_subst interactive_comments
precmd_functions=(_fansh_prompts)
preexec_functions=()
chpwd_functions=()
RPS1=
precmd() { :; }
preexec() { printf %s "$_fansh start ;"; }
