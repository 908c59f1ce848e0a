# shellcheck shell=bash
# Steps whose outcomes are kept in $results and added up by tally.py. A failed step does not stop the rest.

results=${build:?}/results

begin_steps() {
    rm -rf "$results"
    mkdir -p "$results"
}

# step NAME COMMAND... The command may leave JUnit reports of its test cases in $results/NAME/.
step() {
    local name=$1 status=0 started=$SECONDS
    announce "$name"
    mkdir -p "$results/$name"
    ("${@:2}") || status=$?
    echo "$status" >"$results/$name/status"
    echo "-- $name: $((SECONDS - started)) s, exit status $status"
    return "$status"
}

declare -A aside_pids aside_logs

# begin_aside NAME COMMAND... Starts a step that uses only the CPU time that the others leave.
begin_aside() {
    aside_logs[$1]=$(mktemp)
    (renice --priority 19 --pid "$BASHPID" >/dev/null && "${@:2}") >"${aside_logs[$1]}" 2>&1 &
    aside_pids[$1]=$!
}

# finish_aside NAME. Waits for that step, and records it.
finish_aside() {
    local status=0
    wait "${aside_pids[$1]}" || status=$?
    step "$1" replay "${aside_logs[$1]}" "$status"
}

replay() {
    cat "$1"
    rm "$1"
    return "$2"
}

finish_steps() {
    announce "Summary"
    /usr/bin/python3 scripts/lib/tally.py "$results"
}
