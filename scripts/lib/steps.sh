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

finish_steps() {
    announce "Summary"
    /usr/bin/python3 scripts/lib/tally.py "$results"
}
