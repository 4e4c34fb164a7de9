#!/usr/bin/env bash
# Start a one-node SLURM on loopback, run the starter study through the SLURM profile, check that a forced rule
# computes again and that the tables equal those of a local run, and stop SLURM. Run it as root with `make test-slurm`.
# It needs Debian's slurm-wlm and munge, and keeps all its state in a temporary folder.
set -euo pipefail

bin=$(cd "$(dirname "$0")/../../.venv/bin" && pwd)
for program in slurmctld slurmd munged; do
  command -v "$program" >/dev/null || { echo "$program is missing: apt-get install slurm-wlm munge" >&2; exit 1; }
done
[ "$(id -u)" = 0 ] || { echo "slurmd must be started by root" >&2; exit 1; }

home=$(mktemp -d)
chmod 755 "$home"
daemons=()
trap 'kill "${daemons[@]}" 2>/dev/null; wait; rm -rf "$home"' EXIT
mkdir "$home/state" "$home/spool"

export SLURM_CONF=$home/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=loopback
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmctldPort=16817
SlurmdPort=16818
SlurmUser=root
AuthInfo=socket=$home/munge.socket
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MinJobAge=600
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=8000
PartitionName=main Nodes=localhost Default=YES State=UP
CONF

# The plugin clears SLURM_* from the environment, so the commands get this cluster's config from wrappers.
mkdir "$home/bin"
for program in sacct sacctmgr sbatch scancel scontrol sinfo squeue srun sshare; do
  printf '#!/bin/sh\nSLURM_CONF=%q exec %q "$@"\n' "$SLURM_CONF" "$(command -v $program)" >"$home/bin/$program"
  chmod +x "$home/bin/$program"
done
export PATH=$home/bin:$PATH

mungekey --create --keyfile "$home/munge.key"
munged --foreground --force --key-file "$home/munge.key" --socket "$home/munge.socket" \
  --pid-file "$home/munge.pid" --seed-file "$home/munge.seed" 2>"$home/munge.log" &
daemons+=($!)
sleep 1
slurmctld -D >"$home/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D -N localhost >"$home/slurmd.log" 2>&1 &
daemons+=($!)
for _ in $(seq 30); do
  [ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ] && break
  sleep 1
done
sinfo --noheader --format=%T | grep -qx idle || { tail -n 20 "$home"/*.log >&2; exit 1; }

"$bin/vlbmarket" init "$home/study"
cd "$home/study"
# A rule of the user's must reach the nodes too.
printf 'def halve(lots):\n    return lots.price * (0.5 + 0.5 * lots.is_new)\n' >rules.py
sed -i 's/^    methods: \[ideal, /    define: {halved: {steer: target, lots: "rules.py:halve"}}\n&halved, /' study.yaml
grep -q 'ideal, halved, ' study.yaml
# Without an accounting database there is no sacct, so the plugin asks squeue.
on_slurm() {
  timeout 1200 "$bin/vlbmarket" run study.yaml "$@" --profile slurm --slurm-status-command squeue \
    --slurm-no-account --slurm-init-seconds-before-status-checks 5 ||
    { find .snakemake/slurm_logs -name "*.log" -exec tail -n 30 {} + >&2; exit 1; }
}
on_slurm
touch before
on_slurm tables --forcerun clear_vlb
again=$(find results/work/store -name "*.zip" -newer before | wc -l)
[ "$again" = 15 ] || { echo "forcing clear_vlb did $again tasks again, and not its 15" >&2; exit 1; }
squeue --states=all --format="%.4i %.10T %.4C %.8m %.10l %k"
"$bin/vlbmarket" run study.yaml tables --cores 1 --quiet all --config output=local >/dev/null
"$bin/python" - <<'PYTHON'
import pandas as pd

import vlbmarket

cluster, local = vlbmarket.open_results("results"), vlbmarket.open_results("local")
for name in local:
    pd.testing.assert_frame_equal(cluster[name], local[name], check_exact=True)
print(f"All {len(local)} tables from SLURM equal those of the local run.")
PYTHON
