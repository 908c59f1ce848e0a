# shellcheck shell=bash
# Commands and options come from --help, and keys from the running program, so they are never out of date.

_porticoctl() {
    local current=${COMP_WORDS[COMP_CWORD]} word help choices command=() target=()
    help=$("$1" --help)
    local -i at
    for ((at = 1; at < COMP_CWORD; ++at)); do
        word=${COMP_WORDS[at]}
        if [[ $word == --dir || $word == --socket ]]; then
            target=("$word" "${COMP_WORDS[++at]}")
        elif [[ $word != -* && ${help#*Subcommands:} != "$help" && ${help#*Subcommands:} == *$'\n  '"$word "* ]]; then
            command+=("$word")
            help=$("$1" "${command[@]}" --help)
        fi
    done

    if ((at > COMP_CWORD)); then
        return
    elif [[ $current == -* ]]; then
        choices=$(sed -n 's/^ *\(-h,\)\?\(--[a-z-]*\).*/\2/p' <<<"$help")
    elif [[ ${command[*]} == [gs]et ]]; then
        choices=$("$1" "${target[@]}" get 2>/dev/null | cut -d ' ' -f 1)
    else
        choices=$(sed -n '/^Subcommands:/,/^$/s/^  \([a-z][a-z-]*\) .*/\1/p' <<<"$help")
    fi
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$current")
}

complete -o default -F _porticoctl porticoctl
