#!/usr/bin/env bash
# Run a command beside a throw-away, real Grid Engine. Needs root, and Debian's packages:
#   apt-get install --no-install-recommends gridengine-master gridengine-exec gridengine-client
#   .ci/gridengine-sandbox.sh .venv/bin/pytest tests/cluster/test_gridengine.py
# Its daemons listen on every interface, so everything runs in namespaces of its own, whose only
# interface is loopback. Its files are in memory, and all its processes end with the command.
set -euo pipefail
if [[ ${PTA_CAMPAIGN_TEST_GRIDENGINE:-} != "$$" ]]; then
    PTA_CAMPAIGN_TEST_GRIDENGINE=1 exec unshare --net --uts --mount --pid --fork --kill-child \
        --mount-proc "$0" "$@"
fi

export SGE_ROOT=/var/lib/gridengine SGE_CELL=default
spool=/var/spool/gridengine
common=$SGE_ROOT/$SGE_CELL/common
mount -t tmpfs tmpfs "$spool"
mount -t tmpfs tmpfs "$SGE_ROOT/$SGE_CELL"
mkdir -p "$common" "$spool"/{spooldb,qmaster/job_scripts,execd}

# Grid Engine refuses a host whose name stands for 127.x.
hostname node
ip link set lo up
ip address add 10.99.0.1/32 dev lo
printf '127.0.0.1 localhost\n10.99.0.1 node\n' > "$spool/hosts"
mount --bind "$spool/hosts" /etc/hosts

sed 's/sgeadmin/none/' /usr/share/gridengine/default-bootstrap > "$common/bootstrap"
echo node > "$common/act_qmaster"
/usr/share/gridengine/scripts/init_cluster "$SGE_ROOT" "$SGE_CELL" "$spool/spooldb" root > /dev/null
/usr/lib/gridengine/sge_qmaster

# change FLAG FILE SED: give `qconf FLAG` the standard input, as SED changes it.
change() { sed -E "$3" > "$spool/$2"; qconf "$1" "$spool/$2"; }
qconf -as node
qconf -sconf | change -Mconf global 's/^(min_[ug]id).*/\1 0/; s/^(load_report_time).*/\1 00:00:02/; /^#/d'
qconf -ssconf | change -Msconf scheduler 's/^(schedule_interval).*/\1 0:0:1/'
change -Ap smp '' << 'END'
pe_name smp
slots 8
user_lists NONE
xuser_lists NONE
start_proc_args NONE
stop_proc_args NONE
allocation_rule $pe_slots
control_slaves FALSE
job_is_first_task TRUE
urgency_slots min
accounting_summary FALSE
qsort_args NONE
END
qconf -sq | change -Aq all.q \
    's/^(qname).*/\1 all.q/; s/^(hostlist).*/\1 node/; s/^(slots).*/\1 8/; s/^(pe_list).*/\1 smp/; s/^(load_thresholds).*/\1 NONE/'
/usr/lib/gridengine/sge_execd

"$@"
