# For `ray up` on AWS. See docs/clusters.md. Fill in the values in capitals.
cluster_name: cellzoo
max_workers: 4
# `ray up` makes a token in ~/.ray/auth_token if there is none, and sends it to every node.
auth_mode: token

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
    # As above. boto3 does not ask the machine for its region.
    - --env=AWS_DEFAULT_REGION=eu-central-1
    - --volume=/mnt/workspace:/workspace

# The workspace is on an EFS file system, so runs outlive `ray down`.
# If the registry is private, add its `docker login` here.
initialization_commands:
  - >-
    mountpoint --quiet /mnt/workspace || {
    sudo apt-get -o DPkg::Lock::Timeout=600 update &&
    sudo apt-get -o DPkg::Lock::Timeout=600 install --yes nfs-common &&
    sudo mkdir --parents /mnt/workspace &&
    sudo mount -t nfs4 -o nfsvers=4.1,hard,noresvport EFS-DNS-NAME:/ /mnt/workspace &&
    sudo chown 1000:1000 /mnt/workspace; }

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}
    node_config: &machine
      InstanceType: m7a.large
      # An Ubuntu image of your region, with Docker. Left out, Ray takes one of Ubuntu 18.04.
      ImageId: AMI-WITH-DOCKER
      # Name a group that admits only itself and your own network. Left out, Ray makes one that
      # opens SSH to everybody.
      SecurityGroupIds: [SECURITY-GROUP]
      SubnetIds: [PRIVATE-SUBNET]
      # A role with ray-head-policy.json. Ray's default role may not give workers their profile.
      IamInstanceProfile: {Name: HEAD-PROFILE}
  worker:
    min_workers: 2
    max_workers: 4
    resources: {}
    node_config:
      <<: *machine
      InstanceType: c7a.2xlarge
      # Of WORKER-ROLE, which may use the checkpoint bucket.
      IamInstanceProfile: {Name: WORKER-PROFILE}

setup_commands: []
head_setup_commands: []
head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address="$RAY_HEAD_IP":6379
