# A cluster for Ray's own launcher: one head and up to 8 spot workers on AWS. From the project's root:
#
#   pip wheel --no-deps --wheel-dir dist .
#   ray up cluster/launcher.yaml
#   ray exec cluster/launcher.yaml --tmux 'tepdist solve northeast87-p1 --time-limit 8h --out p1 --address auto'
#   ray exec cluster/launcher.yaml 'tepdist status p1'
#   ray rsync-down cluster/launcher.yaml p1 .
#   ray down cluster/launcher.yaml
#
# `ray up` makes a token and copies it to every machine. The run takes every core that is up;
# give --workers to ask the autoscaler for more. Nothing is tried again by itself, and `solve` exits with 0 if a run
# fails with a plan: read the status before `ray down`, and `resume` a run that has failed.
cluster_name: tepdist
max_workers: 8

provider:
  type: aws
  region: us-east-1
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: { CPU: 0 } # the head's cores are for the driver and the actor
    node_config:
      InstanceType: m6i.large
      ImageId: IMAGE # Ubuntu 24.04, or another with Python 3.11 to 3.14
  worker:
    min_workers: 2
    max_workers: 8
    resources: {}
    node_config:
      InstanceType: c6i.4xlarge
      ImageId: IMAGE
      InstanceMarketOptions:
        MarketType: spot

file_mounts:
  ~/wheels: ./dist

setup_commands:
  - sudo apt-get update && sudo apt-get install --yes python3-venv
  - python3 -m venv ~/venv && ~/venv/bin/pip install ~/wheels/tepdist-*.whl "ray[default]==2.61.0" boto3
  - grep -q venv/bin ~/.bashrc || echo 'export PATH=$HOME/venv/bin:$PATH' >> ~/.bashrc

# `ray stop` ends every Ray on a machine, which is right only because these machines are the cluster's own.
head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
