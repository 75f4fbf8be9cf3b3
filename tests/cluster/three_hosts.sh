#!/usr/bin/env bash
# Run by test_hosts.py inside new network, mount and process namespaces, so that all it starts ends with it.
# Makes hosts 1 to 3, at 10.99.0.N with no default route, and runs each line of standard input as a command.
set -eu
mount -t tmpfs none /run
ip link add switch type bridge
ip link set switch up
for n in 1 2 3; do
    ip netns add "host$n"
    ip link add "cable$n" type veth peer name eth0 netns "host$n"
    ip link set "cable$n" master switch up
    ip -n "host$n" address add "10.99.0.$n/24" dev eth0
    ip -n "host$n" link set eth0 up
    ip -n "host$n" link set lo up
done

# A host sees only its own processes. Only the head sees the run's folder.
on() {
    ip netns exec "host$1" unshare --pid --fork --mount-proc \
        sh -c '[ "$0" = 1 ] || mount -t tmpfs none head; exec "$@"' "$@" </dev/null
}

while read -r line; do eval "$line"; done
