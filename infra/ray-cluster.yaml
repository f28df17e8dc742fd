# For `ray up` on AWS. See docs/clusters.md. Fill in the values in capitals.
cluster_name: cellzoo
max_workers: 4

provider:
  type: aws
  region: eu-central-1
  # No node has a public address: run `ray up` inside the VPC, or over its VPN.
  use_internal_ips: true
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

docker:
  image: REGISTRY/cellzoo:0.1.0
  container_name: cellzoo
  run_options:
    - --env=RAY_AUTH_MODE=token
    - --env=RAY_AUTH_TOKEN_PATH=/run/ray/auth_token

# Make the token first: ray get-auth-token --generate
file_mounts:
  /run/ray/auth_token: ~/.ray/auth_token

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}
    node_config: &machine
      InstanceType: m7a.large
      # Name a group that admits only itself and your own network. Left out, Ray makes one that
      # opens SSH to everybody.
      SecurityGroupIds: [SECURITY-GROUP]
      SubnetIds: [PRIVATE-SUBNET]
  worker:
    min_workers: 2
    max_workers: 4
    resources: {}
    node_config:
      <<: *machine
      InstanceType: c7a.2xlarge
      # A role that may use the checkpoint bucket.
      IamInstanceProfile: {Name: INSTANCE-PROFILE}

setup_commands: []
head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address="$RAY_HEAD_IP":6379
