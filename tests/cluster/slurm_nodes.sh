#!/usr/bin/env bash
# Run by test_slurm.py inside new network, mount, host name and process namespaces, so that all it starts ends with it.
# Starts Slurm on $1 nodes, with no default route, and runs each line of standard input as a command on the first.
# As on Debian, a host's own name leads to 127.0.1.1. Slurm's names for the nodes lead nowhere.
set -eu
mount -t tmpfs none /run
mkdir /run/munge
export SLURM_CONF=$PWD/slurm.conf
cat >slurm.conf <<END
ClusterName=test
SlurmctldHost=host1(10.99.0.1)
SlurmUser=root
AuthInfo=cred_expire=10
StateSaveLocation=/run/slurm-state
SlurmdSpoolDir=$PWD/spool-%n
SlurmdPidFile=/run/slurmd-%n.pid
SlurmctldLogFile=$PWD/slurmctld.log
SlurmdLogFile=$PWD/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MailProg=/bin/true
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=2
NodeName=node[1-$1] NodeHostname=host[1-$1] CPUs=1 RealMemory=2000
PartitionName=all Nodes=ALL Default=YES
END
echo CgroupPlugin=cgroup/v1 >cgroup.conf # version 2 would ask systemd for a scope
(umask 077 && head -c 128 /dev/urandom >/run/munge/key)
munged --force --key-file /run/munge/key --log-file /run/munge/log --seed-file /run/munge/seed

become() {
    { echo 127.0.0.1 localhost; printf '10.99.0.%s host%s\n' 1 1 2 2 | sed "s/10.99.0.$1/127.0.1.1/"; } >"hosts-$1"
    mount --bind "hosts-$1" /etc/hosts
    hostname "host$1"
    ip address add "10.99.0.$1/24" dev "cable$1"
    ip link set "cable$1" up
    ip link set lo up
    mkdir "spool-node$1"
    slurmd -N "node$1"
}
export -f become

ip netns add host2
ip link add cable1 type veth peer name cable2 netns host2
become 1
[ "$1" = 1 ] || ip netns exec host2 unshare --uts bash -ec 'become 2'
slurmctld

while read -r line; do eval "$line" </dev/null || true; done
